"""One child process of `up` or `demo`."""

import contextlib
import subprocess
import sys
import time
from pathlib import Path
from typing import Self

import psutil

from flows.environment import prefect_home

_LARGEST_LOG = 5_000_000


def kill_all(processes: list[psutil.Process]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.Error):  # psutil refuses an id that has passed to another process
            process.kill()


class Service:
    """Writes to its `log_file` under data/logs, or with `own_log=False` to our standard error."""

    def __init__(
        self, name: str, folder: Path, environment: dict[str, str], *arguments: str, own_log: bool = True
    ) -> None:
        self.name = name
        self.log_file = folder / "data" / "logs" / f"{name}.log" if own_log else None
        self.started_at = 0.0
        self._command = [sys.executable, "-P", "-m", "gaugeline.services", name, str(folder), *arguments]
        self._environment = environment
        self._home = prefect_home(folder / "data")  # Prefect reads settings from its current folder
        self._process: subprocess.Popen[bytes] | None = None
        self._children: list[psutil.Process] = []

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    @property
    def exit_status(self) -> int | None:
        """None while it runs."""
        return self._process.poll() if self._process else 0

    def start(self) -> None:
        self.stop()
        with contextlib.ExitStack() as stack:
            output = stack.enter_context(self._fresh_log().open("ab")) if self.log_file else None
            # In a group of its own, so that Ctrl-C reaches only us and we can stop them in order.
            self._process = subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=output or subprocess.DEVNULL,
                stderr=output,
                cwd=self._home,
                env=self._environment,
                start_new_session=sys.platform != "win32",
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        self.started_at = time.monotonic()

    def stop(self, seconds: float = 5) -> None:
        """End it and all that it started, by force after `seconds`."""
        if self._process is None:
            return
        self.note_children()
        if self._process.stdin:
            self._process.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(seconds)
        self._process.kill()
        self._process.wait()
        kill_all(self._children)

    def note_children(self) -> None:
        """They cannot be found once it has died, and a flow run whose server is gone can hang for ever."""
        if self._process and self._process.poll() is None:
            with contextlib.suppress(psutil.Error):
                self._children = psutil.Process(self._process.pid).children(recursive=True)

    def _fresh_log(self) -> Path:
        assert self.log_file is not None
        self.log_file.parent.mkdir(exist_ok=True)
        with contextlib.suppress(OSError):
            if self.log_file.stat().st_size > _LARGEST_LOG:
                self.log_file.replace(self.log_file.with_suffix(".old.log"))
        return self.log_file
