"""The keys of [web]."""

from pydantic import Field

from pipeline.config.table import Table

DEFAULT_PORT = 8400


class Web(Table):
    host: str = Field(default="127.0.0.1", min_length=1)
    port: int | None = Field(default=None, ge=1, le=65535)
