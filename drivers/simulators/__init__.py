"""Simulated instruments that speak the real bytes."""
