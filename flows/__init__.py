"""Thin Prefect flows, their schedules, and the processes that run them. No arithmetic here."""
