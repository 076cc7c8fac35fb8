"""Scenario files: their keys, and the deployment that they describe."""
