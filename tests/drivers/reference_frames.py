"""How each reference frame is put to its driver: the config, and the replies that go with the frame."""

import json
import struct
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, field

from drivers.protocols.modbus_rtu import sealed
from tests.shared import shared_file
from tests.shop import ROOT

# Whole protocols, and single frames, that no driver can be given as they stand.
LEFT_OUT = {
    "digimatic_raw": "a clocked signal that no serial port receives; adapters send the mitutoyo format",
    "es51919": "the DE-5000 has no driver",
    "unit_ut325": "the UT325 has no serial port and no driver",
    "0.951359,0.0253297,1000.00,1.234\r": "sr830 asks for two numbers, never for four",
}


def by_channel(samples):
    return [(s.channel, s.value, s.unit) if s.status == "ok" else (s.channel, s.status) for s in samples]


def by_component(names):
    def view(samples):
        found = by_channel(sample for sample in samples if sample.status != "ok")
        for sample in samples:
            parts = zip(names, sample.components.values(), strict=True) if sample.components else ()
            found += [(name, value, None) for name, value in parts]
        return found

    return view


@dataclass
class Play:
    """`answer` makes the reply to a request from the frame's bytes. Without it the frame comes unasked."""

    driver: str
    channels: dict
    options: dict = field(default_factory=dict)
    answer: Callable | None = None
    marks_start: bool = True  # so that noise before it must cost nothing
    ending: bytes = b""  # a terminator that the source does not print
    view: Callable = by_channel


def load():
    lines = shared_file("reference/instruments/frames.jsonl").read_text(encoding="utf-8").splitlines()
    return [json.loads(line) for line in lines]


def bytes_of(frame):
    return frame["text"].encode("latin-1") if "text" in frame else bytes.fromhex(frame["bytes_hex"])


def unit_of(frame, default):
    return frame.get("context", {}).get("unit", default)


def channels_of(frame, default, keys):
    named = [item["channel"] for item in frame["expected"] if isinstance(item, dict)]
    return dict.fromkeys(named or default, keys)


def on(request, others=None):
    return lambda asked, data: data if asked == request else (others or {}).get(asked, b"")


def heard(driver, default, marks_start=lambda frame: True):
    def play(frame):
        channels = channels_of(frame, default, unit_of(frame, "mm"))
        return Play(driver, channels, marks_start=marks_start(frame))

    return play


def example(file, name, default):
    """Through `line`, with the keys of a worked example. It takes only whole lines, so noise costs one."""

    def play(frame):
        tables = tomllib.loads((ROOT / "examples" / file).read_text(encoding="utf-8"))["instruments"]
        options = {key: value for key, value in tables[name].items() if key not in ("driver", "port")}
        return Play("line", dict.fromkeys(options.pop("channels"), default), options, marks_start=False)

    return play


def dcon(frame):
    text, checksum = frame["text"], frame.get("context", {}).get("checksum", False)
    channels = channels_of(frame, ["0"], unit_of(frame, "degC"))
    if text == "!0105\r":
        return Play("dcon", channels, answer=on(b"$01B\r", {b"#01\r": b">" + b"+1100.0" * 3 + b"\r"}))
    if text.startswith("!"):  # settings that allow engineering units, so the value beside them stands
        answer = on(b"$012B7\r", {b"#0184\r": b">+0845.098\r"})
        return Play("dcon", channels, {"checksum": True}, answer, view=only_beside(("0", 845, None)))
    return Play("dcon", channels, {"checksum": checksum}, on(b"#0184\r" if checksum else b"#01\r"))


def only_beside(*readings):
    """For a frame that holds no reading itself, and lets those of other frames stand."""

    def view(samples):
        found = by_channel(samples)
        return [item for item in found if item not in readings] + [
            ("", "lost") for r in readings if r not in found
        ]

    return view


def modbus(frame):
    request, context = bytes.fromhex(frame["request_hex"]), frame.get("context", {})
    address, function, start, count = struct.unpack(">BBHH", request[:6])
    options, filler = {"address": address}, 0
    if frame["protocol"] == "adam4118_modbus":
        channels, options["profile"], filler = (
            channels_of(frame, [], "degC"),
            "adam4118",
            context["type_code"],
        )
    elif frame["protocol"] == "eurotherm_modbus":
        keys = {"type": "int16", "scale": 10.0 ** -context["decimals"]} if "decimals" in context else {}
        keys |= {"register": 289} if start == 289 else {}
        channels, options["profile"] = channels_of(frame, ["pv"], {"unit": "degC", **keys}), "eurotherm"
    else:
        channels = {str(at): {"unit": "raw", "register": at, "function": function} for at in range(count)}

    def answer(asked, data):
        if asked == request:
            return data
        word = {200: filler, 220: 0xFF}.get(asked[3], 0)
        return sealed(asked[:2] + bytes([2 * asked[5]]) + word.to_bytes(2) * asked[5])

    return Play("modbus", channels, options, answer)


def scanner(frame):
    keysight = frame["protocol"] == "keysight_34970a"
    end = b"\n" if keysight else b"\r"
    return Play(
        "scpi-scanner",
        channels_of(frame, ["000"], unit_of(frame, "V")),
        {"model": "34970A" if keysight else "2700"},
        lambda asked, data: data * asked.endswith(b"READ?" + end),
        marks_start=False,
        ending=b"" if frame["text"].endswith("\r") else end,
    )


def sr830(frame):
    answer = on(frame["request_text"].encode(), {b"SNAP? 1,2\r": b"0.3,0.4\r", b"LIAS?\r": b"0\r"})
    view = only_beside(("1", 0.5, "V")) if frame["expected"] == [] else by_component("XY")
    if frame["request_text"] == "LIAS?\r" and frame["expected"]:
        view = by_channel
    return Play("sr830", {"1": "V"}, answer=answer, marks_start=False, view=view)


def lcr(frame):
    def answer(asked, data):
        return data * asked.endswith(b"FETC?\n")

    return Play("lcr", {"1": "H"}, answer=answer, marks_start=False, view=by_component(["Ls", "Rs"]))


def scope(frame):
    context = frame["context"]
    preamble = "0,0,4,1,1e-6,0,0,{yincrement},{yorigin},{yreference}\n".format(**context).encode()

    def answer(asked, data):
        return preamble if asked.endswith(b":WAV:PRE?\n") else data * (asked == b":WAV:DATA?\n")

    def view(samples):
        traces = [sample.waveform["difference"] for sample in samples if sample.waveform]
        faults = by_channel(sample for sample in samples if not sample.waveform)
        return faults + [("1", volts, "V") for trace in traces for volts in trace]

    # The block marks its start, but the preamble that follows it for the second trace does not.
    options = {"family": context["family"], "harmonics": []}
    return Play("scope", {"1": "V"}, options, answer, marks_start=False, view=view)


PLAYS = {
    # An error line has no header: 911 is also the tail of 0012.911.
    "mitutoyo_ascii": heard("mitutoyo", ["1"], lambda frame: isinstance(frame["expected"], list)),
    "mitutoyo_uwave": heard("uwave", ["01"]),
    "sylvac_opto": heard("sylvac", ["1"], lambda frame: frame["text"][0].isalpha()),
    "mahr_c1202": heard("mahr-c1202", ["1"]),
    "heidenhain_nd281": heard("heidenhain-nd", ["1"]),
    "keyence_dlrs1a": example("multiplexer.toml", "keyence", "mm"),
    "mux24": example("multiplexer.toml", "mux4", "mm"),
    "metro_mux": example("multiplexer.toml", "metro", "mm"),
    "newage_versitron": example("hardness-tester.toml", "rockwell", "HRC"),
    "dcon_ascii": dcon,
    "adam4118_modbus": modbus,
    "eurotherm_modbus": modbus,
    "modbus_rtu": modbus,
    "keysight_34970a": scanner,
    "keithley_2700": scanner,
    "center_309": lambda frame: Play("center309", channels_of(frame, [], "degC"), answer=on(b"A")),
    "mastech_ms6514": heard("ms6514", []),
    "sr830": sr830,
    "lcr_fetch": lcr,
    "ieee488_block": scope,
}
