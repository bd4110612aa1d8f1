"""The database: schema, migrations, writes and queries, on SQLite and PostgreSQL alike."""
