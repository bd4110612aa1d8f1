"""One module for each wire protocol: bytes in, samples out, no I/O."""
