"""The keys of [backup]."""

from pipeline.config.table import Cron, Table


class Backup(Table):
    cron: Cron | None = None
