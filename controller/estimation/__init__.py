"""What one node's events say about its cost. No I/O and no clock."""
