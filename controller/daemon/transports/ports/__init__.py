"""Devices, sockets and commands behind one blocking interface. Every fault is an OSError."""
