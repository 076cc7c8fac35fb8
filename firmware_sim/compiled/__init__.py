"""The node's rules as numba steps, and the plumbing for compiled code."""
