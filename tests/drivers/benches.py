"""A config for each driver, with what its simulator is given and what must then be read."""

import math
from typing import NamedTuple


class Bench(NamedTuple):
    driver: str
    channel: str
    keys: str | dict  # the channel's unit, or all its keys
    options: dict
    signal: float
    reads: float | None = None  # where it is not the signal itself
    tolerance: float = 0
    faults: tuple | None = None  # where this config can show only some of the simulator's


REGISTER = {"unit": "degC", "register": 7, "scale": 0.1, "fault_values": [0x8000]}
WHOLE_REPLY = ("bad_crc", "illegal_function", "illegal_address", "illegal_value", "device_failure", "busy")
SCALE = {"request": "P\r\n", "pattern": r"(?P<value>\S+) (?P<unit>kg)", "faults": {"OL": "over_range"}}
SCOPE_RMS = 2e-4 * math.hypot(1, 1 / 4)  # the simulator adds a quarter of third harmonic

BENCHES = [
    Bench("mitutoyo", "2", "mm", {}, -12.345),
    Bench("uwave", "07", "mm", {}, -12.345),
    Bench("sylvac", "1", "in", {}, -0.12345),
    Bench("mahr-c1202", "2", "um", {}, -1.5),
    Bench("heidenhain-nd", "1", "mm", {}, -5.2345),
    Bench("line", "1", "kg", SCALE, -1.25, faults=("over_range", "overload")),
    Bench("dcon", "3", "degC", {"address": 18, "checksum": True}, 845.5),
    Bench("modbus", "pv", "degC", {"profile": "eurotherm"}, 845.3, faults=("sensor_break", "not_a_number")),
    Bench("modbus", "5", "degC", {"profile": "adam4118"}, 845, None, 0.011, ("open_or_out_of_range",)),
    Bench("modbus", "a", REGISTER, {"address": 9}, -17.8, faults=("open_or_out_of_range", *WHOLE_REPLY)),
    Bench("center309", "T3", "degC", {}, -12.3),
    Bench("ms6514", "T1", "degF", {}, -5.2),
    Bench("scpi-scanner", "102", "degC", {}, 845.12),
    Bench("scpi-scanner", "102", "degC", {"model": "2700"}, 845.12),
    Bench("sr830", "1", "V", {"time_constant_seconds": 1e-4}, 0.01, None, 2e-5),
    Bench("lcr", "1", "H", {"frequencies": [1000, 5000], "settle_seconds": 0}, 0.001, 0.013, 1e-5),
    Bench("scope", "1", "V", {"run_seconds": 0.2}, 2e-4, SCOPE_RMS, 2e-6),
    Bench("scope", "1", "V", {"run_seconds": 0.2, "family": "rigol"}, 2e-4, SCOPE_RMS, 2e-6),
]
