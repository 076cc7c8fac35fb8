"""What users write in TOML, and how it is checked."""
