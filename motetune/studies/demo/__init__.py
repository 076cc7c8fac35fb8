"""A broker, the daemon and emulated nodes in one process."""
