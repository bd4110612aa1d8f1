"""Fuzzes every driver with atheris, which is no dependency of the project. With it, pydantic and pyserial:

    python -m tests.drivers.fuzz -max_total_time=120 -timeout=5 -max_len=600

An input picks a bench and says how to damage its simulator's replies, so that deep states are reached.
"""

import math
import sys

MOST_UNFINISHED = 25_000  # bytes; a scope's block is the longest frame


def held(thing):
    """The bytes in an object's buffers."""
    from drivers.protocols.framing import Framer

    parts = vars(thing).values()
    return sum(
        len(part) if isinstance(part, bytes) else held(part)
        for part in parts
        if isinstance(part, bytes | Framer)
    )


def damaged(reply, script):
    """Consumes three bytes of the script for each edit, and those that an edit inserts."""
    reply = bytearray(reply)
    while len(script) >= 3:
        edit, place, size = script.pop(0) % 8, script.pop(0), script.pop(0)
        place = place % (len(reply) + 1)
        if edit < 2:
            break
        if edit == 2:
            del reply[place : place + size]
        elif edit == 3:
            reply[place : place + 1] = [size]
        elif edit == 4:
            reply[place:place] = reply[place : place + 12] * size
        else:
            reply[place : place + size * (edit - 5)] = script[:size]
            del script[:size]
    return bytes(reply)


def exercise(data):
    from drivers.protocols.modbus_rtu import sealed
    from drivers.registry import DRIVERS
    from tests.drivers.benches import BENCHES
    from tests.drivers.scripted import simulated

    if len(data) < 2:
        return []
    bench, size, script = BENCHES[data[0] % len(BENCHES)], data[1], bytearray(data[2:])
    talk = simulated(bench.driver, {bench.channel: bench.keys}, lambda _: bench.signal, **bench.options)

    def answer(request):
        assert len(talk.port.written) < 500, "the dialogue does not end"
        if not (reply := talk.simulator.feed(request)):
            return b""
        if bench.driver == "modbus" and size % 2:  # or little would get past the CRC
            return sealed(damaged(reply[:-2], script))
        return damaged(reply, script)

    step = size if size < 128 else 10_000
    talk.port.answer = answer
    talk.port.cut = lambda reply: [reply[at : at + step + 1] for at in range(0, len(reply), step + 1)]
    for _ in range(2):
        if pressed := talk.simulator.press(bench.channel):
            talk.hear(damaged(pressed, script))
        if talk.protocol.can_be_asked:
            talk.measure()
    talk.hear(data[2:])
    framer = DRIVERS[bench.driver].protocol.framer(talk.protocol)
    if size == 255:
        for _ in range(3):
            framer.feed(data[2:] * (MOST_UNFINISHED // len(data)))
    assert held(framer) <= MOST_UNFINISHED, "unfinished input is not capped"
    for sample in talk.samples:
        if sample.status == "ok":
            traces = [number for trace in (sample.waveform or {}).values() for number in trace]
            assert all(map(math.isfinite, [sample.value, *(sample.components or {}).values(), *traces])), (
                sample
            )
        else:
            assert (sample.value, sample.components, sample.waveform) == (None, None, None), sample
        assert sample.raw, sample
    return talk.samples


def main():
    import atheris

    with atheris.instrument_imports(include=["drivers"], exclude=["drivers.simulators"]):
        from tests.drivers.scripted import without_waiting

    atheris.Setup(sys.argv, exercise)
    with without_waiting():
        atheris.Fuzz()


if __name__ == "__main__":
    main()
