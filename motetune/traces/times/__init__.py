"""Which column holds the times, and what they are in seconds."""
