"""A driver from another package, found as an installed one is."""

import os
import tomllib

import pytest

from drivers.simulators.wire import open_wire
from tests.shop import ROOT, SHAFT, Running, as_json, gaugeline, wait_for, write_config

PLUGIN = ROOT / "examples" / "plugin"
BENCH = (
    "[instruments.bench]\ndriver = '{}'\nport = '{}'\nchannels.1 = {{ characteristic = 'shaft' }}\n" + SHAFT
)


@pytest.fixture
def install(tmp_path, monkeypatch):
    def with_entries(entries):
        info = tmp_path / "site" / "acme_gauge-1.0.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme-gauge\nVersion: 1.0\n")
        lines = [f"{name} = {target}" for name, target in entries.items()]
        (info / "entry_points.txt").write_text("\n".join(["[gaugeline.drivers]", *lines]))
        monkeypatch.setenv("PYTHONPATH", f"{info.parent}{os.pathsep}{PLUGIN}", prepend=os.pathsep)
        monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
        monkeypatch.syspath_prepend(info.parent)
        monkeypatch.syspath_prepend(PLUGIN)

    return with_entries


def test_the_example_is_found_and_its_readings_are_collected(tmp_path, install):
    project = tomllib.loads((PLUGIN / "pyproject.toml").read_text())["project"]
    install(project["entry-points"]["gaugeline.drivers"])
    with open_wire() as wire:
        bench = write_config(tmp_path, BENCH.format("acme", wire.port)).instruments["bench"]
        wire.simulators.append(bench.driver.simulator(bench.options, bench.channel_options, lambda _: 60012))
        with Running(tmp_path, "collect"):
            gaugeline(tmp_path, "trigger", "bench")
            wire.send(b"<LIFTED>\r")
            wait_for(lambda: len(as_json(tmp_path, "query", "shaft")) == 2)
    assert [(row["value"], row["status"], row["raw"][:8]) for row in as_json(tmp_path, "query", "shaft")] == [
        (60.012, "ok", "<+060012"),
        (None, "probe_lifted", "<LIFTED>"),
    ]


@pytest.mark.parametrize(
    ("target", "message"),
    [("acme_gone:DRIVER", "acme_gone:DRIVER cannot be loaded"), ("acme_gauge:Acme", "is not a Driver")],
)
def test_a_broken_plugin_is_named_and_harms_no_other_driver(tmp_path, install, target, message):
    install({"acme": target})
    assert write_config(tmp_path, BENCH.format("sylvac", "COM1")).instruments
    config = tmp_path / "workshop.toml"
    config.write_text(config.read_text().replace("sylvac", "acme"))
    said = gaugeline(tmp_path, "check", status=2).stderr
    assert message in said
    assert "reinstall its package" in said


def test_the_guide_shows_the_example_as_it_is():
    assert (PLUGIN / "acme_gauge.py").read_text() in (ROOT / "docs" / "writing-a-driver.md").read_text()
