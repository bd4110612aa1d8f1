"""Alarms and the outbox."""

from typing import Annotated, Any

from fastapi import APIRouter, Query
from pydantic import BaseModel, ConfigDict

from gaugeline.web.site import TheSite
from gaugeline.web.visitor import TheVisitor
from pipeline.alarms import records

router = APIRouter()


class Acknowledgement(BaseModel):
    model_config = ConfigDict(extra="forbid")

    id: int
    cause: str
    action: str
    by: str | None = None


@router.get("/alarms")
def alarms(
    site: TheSite,
    subject: str | None = None,
    start: Annotated[str | None, Query(alias="from")] = None,
    end: Annotated[str | None, Query(alias="to")] = None,
    open_only: Annotated[bool, Query(alias="open")] = False,
    most: int = records.MOST_LISTED,
) -> list[dict[str, Any]]:
    """The newest alarms that overlap the span, oldest first."""
    with site.reading() as connection:
        return records.list_alarms(site.config, connection, subject, start, end, open_only, most)


@router.post("/acknowledge")
def acknowledge(site: TheSite, visitor: TheVisitor, given: Acknowledgement) -> dict[str, Any]:
    """Put an alarm's cause and the action taken on record, once."""
    by = visitor.who((given.by or "").strip())
    return records.acknowledge(site.config, site.database, given.id, given.cause, given.action, by)


@router.get("/outbox")
def outbox(site: TheSite, most: int = 100) -> list[dict[str, Any]]:
    """The newest messages to recipients, sent or waiting, oldest first."""
    with site.reading() as connection:
        return records.list_outbox(site.config, connection, most)
