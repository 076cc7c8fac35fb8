"""How lossy and how bursty a recorded link is."""
