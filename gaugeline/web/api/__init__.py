"""The JSON API; each module has a `router`, which is served under /api."""
