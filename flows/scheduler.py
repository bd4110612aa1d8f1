"""Serves the reports' schedules, and starts a run for any window that Prefect's clock has passed over."""

import asyncio
import logging
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import UUID

from prefect.client.orchestration import PrefectClient, get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.states import Crashed
from prefect.types.entrypoint import EntrypointType

from db.errors import DatabaseError
from flows.reports import due_reports
from pipeline.config.workshop import Config
from pipeline.errors import GaugelineError
from pipeline.reports.schedule import begin_schedules, due_window
from pipeline.store import open_database

_CHECK_SECONDS = 20
_GRACE = timedelta(seconds=20)  # for the run that Prefect's own schedule starts
_UNDER_WAY = ["PENDING", "RUNNING"]

log = logging.getLogger(__name__)


async def serve(config: Config, since: datetime, stopping: Callable[[], bool]) -> None:
    # Two at a time at most: each run is a process of its own, on a PC that is also collecting.
    runner = Runner(name="gaugeline", query_seconds=2, prefetch_seconds=3, limit=2)
    async with get_client() as client:
        await _clear_leftovers(client, config)
        deployments = {
            name: await _deploy(runner, config, name) for name, r in config.reports.items() if r.cron
        }
        running = asyncio.create_task(runner.start())
        log.info("scheduling %s", ", ".join(deployments))
        grace, next_check = timedelta(0), 0.0
        while not (stopping() or running.done()):
            if time.monotonic() >= next_check:
                next_check = time.monotonic() + _CHECK_SECONDS
                for name in await asyncio.to_thread(_overdue, config, since, grace):
                    await _start_unless_under_way(client, deployments[name])
                grace = _GRACE
            await asyncio.sleep(0.2)
        if runner.started:
            await runner.astop()
        else:
            running.cancel()
        await running


async def _deploy(runner: Runner, config: Config, name: str) -> UUID:
    try:
        schedule = Cron(config.reports[name].cron or "", timezone=config.zone.key)
    except ValueError:  # a spelling that Prefect's cron lacks; the check for overdue windows serves it
        schedule = None
    return await runner.aadd_flow(
        due_reports,
        name=name,
        schedule=schedule,
        parameters={"workshop": str(config.folder), "report": name},
        concurrency_limit=None,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )


def _in_states(types: list[str], **more: Any) -> FlowRunFilter:
    return FlowRunFilter.model_validate({"state": {"type": {"any_": types}}, **more})


async def _clear_leftovers(client: PrefectClient, config: Config) -> None:
    """After a kill, Prefect would replay its old runs in any order and leave one Running for ever."""
    while runs := await client.read_flow_runs(flow_run_filter=_in_states(["SCHEDULED"])):
        for deployment_id in {run.deployment_id for run in runs if run.deployment_id}:
            await client.pause_deployment(deployment_id)
        for run in await client.read_flow_runs(flow_run_filter=_in_states(["SCHEDULED"])):
            await client.delete_flow_run(run.id)
    for run in await client.read_flow_runs(flow_run_filter=_in_states([*_UNDER_WAY, "CANCELLING"])):
        await client.set_flow_run_state(run.id, Crashed(message="Gaugeline was stopped."), force=True)
    for deployment in await client.read_deployments():
        if deployment.name not in config.reports or not config.reports[deployment.name].cron:
            await client.delete_deployment(deployment.id)


def _overdue(config: Config, since: datetime, grace: timedelta) -> list[str]:
    try:
        with open_database(config, wait_seconds=2) as database:
            begin_schedules(config, database, since)
            return [
                name
                for name in config.reports
                if due_window(config, database, name, datetime.now(UTC) - grace)
            ]
    except (DatabaseError, GaugelineError) as error:
        log.warning("reports are waiting: %s", error)
        return []


async def _start_unless_under_way(client: PrefectClient, deployment: UUID) -> None:
    its = {"deployment_id": {"any_": [deployment]}}
    waiting = _in_states(["SCHEDULED"], expected_start_time={"before_": datetime.now(UTC)}, **its)
    for runs in (waiting, _in_states(_UNDER_WAY, **its)):
        if await client.read_flow_runs(flow_run_filter=runs, limit=1):
            return
    await client.create_flow_run_from_deployment(deployment)
