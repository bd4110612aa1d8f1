"""Alarms within seconds of a reading, and the outbox that sends them and the reports."""
