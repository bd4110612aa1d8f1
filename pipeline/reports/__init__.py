"""From stored readings to a report file."""
