"""Readers for map files. Each gives all of a file's placemarks, or refuses the file."""
