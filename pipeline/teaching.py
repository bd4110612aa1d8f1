"""Teaching a bridge on stored measurements of good parts."""

import json
from typing import Any

from db import queries
from db.database import Database
from db.definitions import add_baseline, baseline_history
from db.queries import Selection
from db.times import now_micros
from pipeline.config.workshop import Config
from pipeline.errors import GaugelineError


def teach_bridge(
    config: Config, database: Database, selection: Selection, false_reject_rate: float
) -> dict[str, Any]:
    from pipeline.analysis import bridge

    (name,) = selection.names
    if config.characteristic(name).kind != "bridge":
        raise GaugelineError(f'Only a characteristic of kind = "bridge" is taught, and {name} is none.')
    if selection == Selection(selection.names):
        raise GaugelineError("Say which measurements are of good parts, with --lot, or --from and --to.")
    with database.reading() as connection:
        rows = queries.select_readings(connection, selection, ("id", "components"))
        good = {row.id: json.loads(row.components) for row in rows if row.components}
    model = bridge.teach(list(good.values()), false_reject_rate)
    with database.writing() as connection:
        # Like limits: the first holds for all history, and a later one changes no verdict already given.
        since = now_micros() if baseline_history(connection, name, "bridge") else None
        add_baseline(connection, name, "bridge", since, {**model.to_json(), "taught_on": list(good)})
    return {
        "characteristic": name,
        "parts": model.parts,
        "components": len(model.components),
        "false_reject_rate": false_reject_rate,
        "limit": model.limit,
    }
