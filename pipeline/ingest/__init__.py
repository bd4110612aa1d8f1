"""Ways in for readings: the collector with its spool, and file import."""
