"""The fuzzer's harness on seeded inputs, so that it keeps working without atheris, and what it found."""

import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.protocols.modbus_rtu import RtuFramer
from tests.drivers.benches import BENCHES
from tests.drivers.fuzz import exercise
from tests.drivers.scripted import without_waiting


@pytest.mark.parametrize("bench", range(len(BENCHES)), ids=[bench.driver for bench in BENCHES])
def test_the_harness_reaches_a_value_when_it_damages_nothing(bench):
    with without_waiting():
        assert exercise(bytes([bench, 200]))[0].status == "ok"


@settings(max_examples=150)
@given(st.binary(min_size=2, max_size=80))
def test_damaged_replies_raise_nothing_and_no_fault_has_a_value(data):
    with without_waiting():
        assert all((sample.value is None) == (sample.status != "ok") for sample in exercise(data))


def test_a_modbus_line_that_babbles_headers_byte_by_byte_is_not_searched_over_and_over():
    framer, started = RtuFramer(), time.process_time()
    frames = [
        frame
        for byte in b"\x04" * 20_000 + bytes.fromhex("018302c0f1")
        for frame in framer.feed(bytes([byte]))
    ]
    assert frames[-1] == bytes.fromhex("018302c0f1")
    assert time.process_time() - started < 1.5  # about 0.07 s; a search of the buffer for each byte takes 3.6
