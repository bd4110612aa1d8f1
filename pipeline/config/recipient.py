"""The keys of [recipients.NAME]."""

from pydantic import Field

from pipeline.config.table import Table


class Recipient(Table):
    url: str | None = Field(default=None, repr=False)
