"""Which packets came, for `link`."""
