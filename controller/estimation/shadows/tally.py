"""The rows of a tally: each shadow's totals over one stretch, its state at the end, and that at the start."""

BUFFERED, CALLING, LOST, LATE, VISITS, TRIES, LINGERING, CATCHES = range(8)
QUEUED, TIMER_LEFT, WAS_QUEUED, TIMER_WAS_LEFT, ROWS = range(8, 13)
