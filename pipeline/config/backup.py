"""The keys of [backup]."""

from pydantic import Field

from pipeline.config.table import Cron, Table


class Backup(Table):
    cron: Cron | None = None
    folder: str = Field(default="data/backups", pattern=r"^[^\x00]+$")  # from the workshop's folder
    keep: int = Field(default=7, ge=1)
