"""A scenario, run in virtual time or live."""
