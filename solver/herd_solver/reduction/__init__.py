"""Cheaper variants of a problem: fewer evaders, and longer steps."""
