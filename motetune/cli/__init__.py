"""Flags, tables and exit statuses. Each command imports late, so that --help is instant. Private."""
