"""Pure functions: arrays and frames in, frozen results out."""
