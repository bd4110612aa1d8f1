"""Runs a protocol against a transcript, with no port."""

import contextlib
from collections import deque
from types import SimpleNamespace
from unittest import mock

from drivers.link import Link
from drivers.protocols.base import NoReply
from drivers.registry import DRIVERS


def new_protocol(driver, channels, **options):
    """`channels` maps a name to its unit, or to all its keys."""
    kind = DRIVERS[driver].protocol
    keys = {name: {"unit": value} if isinstance(value, str) else value for name, value in channels.items()}
    return kind(kind.options_model(**options), {name: kind.channel_model(**keys[name]) for name in keys})


class ScriptedPort:
    """Stands in for a port. `answer` gives the bytes for each write, and `cut` splits them into reads."""

    def __init__(self, answer=lambda _: b"", cut=lambda data: [data]):
        self.answer, self.cut = answer, cut
        self.written = []
        self.chunks = deque()

    def arrive(self, data):
        self.chunks.extend(chunk for chunk in self.cut(data) if chunk)

    def write(self, data):
        self.written.append(data)
        self.arrive(self.answer(data))

    def read(self, seconds, doorbell=None):
        return self.chunks.popleft() if self.chunks else b""


def replies(table):
    """An `answer` from a table of request: reply, or request: list of its successive replies."""
    queues = {request: deque(reply) for request, reply in table.items() if isinstance(reply, list)}

    def answer(request):
        if request in queues:
            return queues[request].popleft() if queues[request] else b""
        return table.get(request, b"")

    return answer


class Session:
    def __init__(self, protocol, port):
        self.protocol, self.port = protocol, port
        self.samples = []
        self.link = Link(port, protocol, self.samples.extend)

    def measure(self, protocol=None):
        """The samples of one measurement, with "no reply" last if it ended so."""
        taken = []
        try:
            self.link.measure(protocol or self.protocol, 0.02, taken.extend)
        except NoReply:
            return [*outcomes(taken), "no reply"]
        finally:
            self.samples += taken
        return outcomes(taken)

    def hear(self, data):
        before = len(self.samples)
        self.port.arrive(data)
        while self.link.listen(0):
            pass
        return outcomes(self.samples[before:])


def outcomes(samples):
    return [(sample.channel, sample.value if sample.status == "ok" else sample.status) for sample in samples]


def simulated(driver, channels, signal, **options):
    """A session with the driver's own simulator, which is its `simulator`."""
    protocol = new_protocol(driver, channels, **options)
    simulator = DRIVERS[driver].simulator(protocol.options, protocol.channels, signal)
    session = Session(protocol, ScriptedPort(simulator.feed))
    session.simulator = simulator
    return session


def bytewise(data):
    return [bytes([byte]) for byte in data]


def values(found):
    """Those of `outcomes` that are numbers."""
    return [outcome for outcome in found if outcome != "no reply" and not isinstance(outcome[1], str)]


@contextlib.contextmanager
def without_waiting():
    """Time passes for a Link only while a ScriptedPort has nothing to read, and then at once."""
    now = [0.0]

    def read(port, seconds, doorbell=None):
        now[0] += 0 if port.chunks else seconds + 1e-6
        return port.chunks.popleft() if port.chunks else b""

    clock = SimpleNamespace(monotonic=lambda: now[0])
    with mock.patch("drivers.link.time", clock), mock.patch.object(ScriptedPort, "read", read):
        yield
