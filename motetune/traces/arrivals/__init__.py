"""Each node's messages, for `advise`."""
