"""What can go wrong with the database, in words for whoever looks after it."""


class DatabaseError(Exception):
    """The database refuses what was asked; trying again will not help."""


class DatabaseUnavailable(DatabaseError):
    """The database is down, locked, full or damaged; trying again later may help."""
