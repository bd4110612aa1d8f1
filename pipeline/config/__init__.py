"""The workshop.toml file: its keys, and loading it with helpful errors."""
