"""Plans for networks too large to emulate."""
