import threading
import time

import pytest

from drivers.protocols.base import LineSettings
from drivers.simulators.wire import SocketWire, open_wire
from drivers.transport import Doorbell, Port, PortError
from tests.shop import wait_for

EVERY_BYTE = bytes(range(256))


def read_all(port, count):
    data = b""
    while len(data) < count and (more := port.read(2)):
        data += more
    return data


@pytest.mark.parametrize("wire_kind", [open_wire, SocketWire])
def test_every_byte_arrives_and_a_lost_port_is_one_kind_of_error(wire_kind):
    with wire_kind() as wire:
        port = Port(wire.port, LineSettings())
        wait_for(lambda: wire.send(b"!") or port.read(0.2))
        wire.send(EVERY_BYTE)
        assert read_all(port, 256) == EVERY_BYTE
    with pytest.raises(PortError):
        port.read(2)
    port.close()


def test_a_port_that_cannot_be_waited_on_works_too():
    port = Port("loop://", LineSettings(baud=115200))  # read the way that Windows ports are
    assert port.read(0.05) == b""
    port.write(EVERY_BYTE)
    assert read_all(port, 256) == EVERY_BYTE


@pytest.mark.parametrize("waitable", [True, False])
def test_the_doorbell_ends_a_wait(waitable):
    with open_wire() as wire:
        port, doorbell = Port(wire.port if waitable else "loop://", LineSettings()), Doorbell()
        threading.Timer(0.05, doorbell.ring).start()
        started = time.monotonic()
        assert port.read(200, doorbell) == b""
        assert time.monotonic() - started < 200
        port.close()


def test_reasons_for_not_opening_are_in_plain_words(tmp_path):
    with pytest.raises(PortError, match="there is no port"):
        Port(str(tmp_path / "ttyUSB9"), LineSettings())
    with pytest.raises(PortError, match="cannot be opened"):
        Port("nonsense://x", LineSettings())
    with open_wire() as wire:
        first = Port(wire.port, LineSettings())
        with pytest.raises(PortError, match="in use by another program"):
            Port(wire.port, LineSettings())
        first.close()
