"""The state file and the recorded log."""
