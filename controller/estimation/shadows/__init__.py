"""What other values would have cost on the same events."""
