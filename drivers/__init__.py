"""Instruments: protocols that do no I/O, the serial transport, and simulators."""
