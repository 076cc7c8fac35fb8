"""What batching would do for recorded arrivals."""
