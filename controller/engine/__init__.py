"""Reports in, pushes out, for a whole site. No I/O and no clock."""
