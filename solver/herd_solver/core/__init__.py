"""The optimal control problem and the methods that solve it. Start at `optimal_control.py`.

This is all that a reader of the paper needs. It solves the problem that it is given, and decides
nothing about which problem that should be.
"""
