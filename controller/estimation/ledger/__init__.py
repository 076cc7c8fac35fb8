"""What the real node did: its events, followed and cut into stretches."""
