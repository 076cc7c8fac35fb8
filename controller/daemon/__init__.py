"""The engine's connections to the outside."""
