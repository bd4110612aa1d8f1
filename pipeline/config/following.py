"""For a service that runs on while workshop.toml is edited."""

import contextlib
import logging
from pathlib import Path

from pipeline.config.workshop import FILE_NAME, Config, load_config
from pipeline.errors import GaugelineError

log = logging.getLogger(__name__)


class FollowedConfig:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._edited = self._edit_time()
        self._config = load_config(folder)

    def _edit_time(self) -> int:
        with contextlib.suppress(OSError):
            return (self._folder / FILE_NAME).stat().st_mtime_ns
        return 0

    def current(self) -> Config:
        """The same object until the file changes. A mistake in it leaves the last good one in use."""
        if (edited := self._edit_time()) != self._edited:
            self._edited = edited
            try:
                self._config = load_config(self._folder)
            except (GaugelineError, OSError) as error:
                log.warning("going on with the config as it was: %s", error)
        return self._config
