"""The scheduled flow. Whenever and however often it runs, each window is reported once."""

import time
from datetime import UTC, datetime
from pathlib import Path

from prefect import flow, get_run_logger
from prefect.runtime import flow_run

from flows.analyses import ANALYSES
from pipeline.config.workshop import load_config
from pipeline.ingest.replay import store_spooled
from pipeline.reports import make
from pipeline.reports.schedule import SETTLING, due_window, note_outcome, noting_failure
from pipeline.reports.windows import Window
from pipeline.store import open_database

_LONGEST_WAIT_SECONDS = 60


@flow(name="report", persist_result=False, validate_parameters=False)
def report_window(workshop: str, report: str, start: datetime, end: datetime) -> str | None:
    config = load_config(workshop)
    sections = []
    for kind, analysis in ANALYSES.items():
        if names := [
            name for name in make.subjects_of(config, report) if make.analysis_of(config, name) == kind
        ]:
            sections += analysis(workshop, names, start, end)
    with open_database(config) as database:
        file = make.publish(config, database, report, Window(start, end), sections, scheduled=True)
    return str(file) if file else None


@flow(name="due-reports", persist_result=False)
def due_reports(workshop: str, report: str) -> list[str]:
    """Report every window that has closed and has no report yet, oldest first."""
    early = (flow_run.scheduled_start_time + SETTLING - datetime.now(UTC)).total_seconds()
    time.sleep(min(max(early + 0.05, 0), _LONGEST_WAIT_SECONDS))  # Prefect may start a run before its time
    files = []
    with noting_failure(Path(workshop), report), open_database(config := load_config(workshop)) as database:
        while window := due_window(config, database, report, datetime.now(UTC)):
            store_spooled(database, config.data)  # the collector may be behind, or not running
            if file := report_window(workshop, report, *window):
                get_run_logger().info("wrote %s", file)
                note_outcome(config.folder, report, file=file)
                files.append(file)
    return files
