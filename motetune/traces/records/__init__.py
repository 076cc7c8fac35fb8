"""Finds the records of a file, and their fields."""
