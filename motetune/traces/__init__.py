"""Reads the logs that users already have. Private."""
