"""The keys of [web]."""

import re
from typing import Self

from pydantic import Field, model_validator

from pipeline.config.table import KeyMistake, Table

DEFAULT_PORT = 8400


class Web(Table):
    host: str = Field(default="127.0.0.1", min_length=1)
    port: int | None = Field(default=None, ge=1, le=65535)
    sign_in: bool = False
    host_names: list[str] = Field(default_factory=list)
    session_hours: float = Field(default=12, gt=0, le=24 * 366)
    certificate_file: str | None = Field(default=None, min_length=1)
    key_file: str | None = Field(default=None, min_length=1, repr=False)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not all(re.fullmatch(r"[A-Za-z0-9_.-]{1,253}", name) for name in self.host_names):
            raise KeyMistake(
                "host_names", 'takes bare names such as "gauges.example.com", with no http://, port or *.'
            )
        if (self.certificate_file is None) != (self.key_file is None):
            missing = "key_file" if self.key_file is None else "certificate_file"
            raise KeyMistake(missing, "is missing. HTTPS needs both certificate_file and key_file.")
        return self
