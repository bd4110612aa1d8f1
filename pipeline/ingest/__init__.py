"""The collector: from ports through the spool to the database."""
