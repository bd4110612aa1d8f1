"""A simulated shift, run through the whole chain."""
