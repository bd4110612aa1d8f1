"""Studies: analyses with options, run alike from a command, from Python and in a report."""
