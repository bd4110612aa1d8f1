"""`gaugeline probe`: finding the driver and settings of whatever is on a port."""
