"""The page, the JSON routes and the metrics."""
