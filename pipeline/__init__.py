"""Joins drivers and database: config, collecting, analyses and reports."""
