"""Every command that the manual shows is run, page by page, in a simulated workshop."""

import re
import shlex
import shutil

import pytest
import typer.main
from typer.testing import CliRunner

from gaugeline.cli import app
from tests.cli.manual_shop import build
from tests.cli.test_docs import PAGES

# These run until stopped, wait for typing or need a port or a running collector. Other tests run them.
ONLY_PARSED = {"demo", "up", "collect", "simulate", "web", "watch", "probe", "trigger", "worker", "schedule"}


def commands_of(page):
    found = re.findall(r"^(?:    )?(?:gaugeline|\./run) (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return [
        words for line in found if (words := shlex.split(line, comments=True))[0] not in ("test", "bench")
    ]


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    build(folder := tmp_path_factory.mktemp("manual"))
    return folder


@pytest.mark.parametrize("page", [page for page in PAGES if commands_of(page)], ids=lambda page: page.name)
def test_its_commands_work(page, shop, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(shop, tmp_path / "shop"))
    for words in commands_of(page):
        if words[0] in ONLY_PARSED:
            typer.main.get_command(app).commands[words[0]].make_context(words[0], words[1:])
            continue
        done = CliRunner().invoke(app, words, input="a long password\n" * 2)
        assert done.exit_code == 0, f"{shlex.join(words)}: {done.exception} {done.output}"
