"""Backup, restore, the move to PostgreSQL, and the backup before an upgrade."""
