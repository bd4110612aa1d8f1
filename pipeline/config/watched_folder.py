"""The keys of [imports.NAME]."""

from pipeline.config.table import Cron, Table


class WatchedFolder(Table):
    folder: str
    cron: Cron = "*/5 * * * *"
