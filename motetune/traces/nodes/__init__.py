"""Which node each row is of."""
