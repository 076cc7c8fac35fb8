"""Reads the traces that users bring, from text. It says what it chose, and stops rather than guess."""
