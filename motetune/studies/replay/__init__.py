"""A recorded log, run through the engine."""
