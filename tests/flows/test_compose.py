"""There is no Docker engine in the tests, so the files are checked as far as they can be without one."""

import re
import shlex
import subprocess
import sys

import typer.main

from gaugeline.cli import app
from tests.flows.test_plant import SERVICES
from tests.shop import ROOT


def test_it_meets_the_compose_schema():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    done = subprocess.run([*check, ROOT / "docker-compose.yml"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_every_service_is_checked_and_closed_by_default():
    commands = typer.main.get_command(app).commands
    for name, service in SERVICES.items():
        assert service["volumes"]
        assert all(re.match(r"\$\{\w+:-127\.0\.0\.1\}:", port) for port in service.get("ports", []))
        secrets = [value for key, value in service["environment"].items() if "PASSWORD" in key]
        assert secrets
        assert all(re.fullmatch(r"\$\{\w+:\?.*\}", value) for value in secrets)
        if name != "postgres":
            word, *flags = shlex.split(service["command"])
            assert set(flags[::2]) <= {flag for option in commands[word].params for flag in option.opts}
            assert service["healthcheck"]["test"] == ["CMD", "gaugeline", "healthy", word]
