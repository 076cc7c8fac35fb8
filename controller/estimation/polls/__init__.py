"""When the receiver polled, also while the node slept."""
