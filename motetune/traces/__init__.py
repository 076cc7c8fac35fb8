"""Reads the logs that users already have. Private.

`files` opens one, and `records` makes a `table` of it. `times` and `nodes` find their columns from a
`survey` of its sample. Then `arrivals` or `links` reads the chosen columns whole.
"""
