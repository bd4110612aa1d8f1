"""One module for each analysis. Each has `analyse(subject) -> Section`."""
