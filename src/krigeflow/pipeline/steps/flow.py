"""From water levels to the direction of flow, and to discharges."""

from typing import Any

import numpy as np
import pandas as pd

from krigeflow.core.notes import Notes, silenced
from krigeflow.core.wording import number
from krigeflow.data.ingest.account import counted, listed
from krigeflow.data.ingest.heads import read_heads
from krigeflow.methods.heads.water_table import WaterTable
from krigeflow.pipeline.task import Task
from krigeflow.products.flow.directions import OPEN_DIRECTION, azimuth, flow_maps, mean_flow
from krigeflow.products.flow.discharge import discharges, mass_per_volume, read_transects
from krigeflow.products.flow.sentinels import sentinels
from krigeflow.products.maps.projections import beyond_record
from krigeflow.products.plume.quantities import inventory_unit

notes = Notes("plume")

COLUMNS = ["time", "transect", "discharge", "discharge_lower", "discharge_upper", "mapped_share"]


def ingest_heads(task: Task) -> None:
    section = task.settings.flow
    assert section
    task.store.put("heads.nc", read_heads(section.heads, task.stored.described))


def map_flow(task: Task) -> None:
    stored, settings, section = task.stored, task.settings, task.settings.flow
    assert section
    heads, grid, times = task.store.get("heads.nc"), stored.plan.grid, stored.plan.times
    thickness = section.thickness or (settings.plume and settings.plume.thickness) or None
    transects = read_transects(section.transects, grid.frame) if section.transects else []
    if transects:
        mass_per_volume(stored.described, thickness)
    table = WaterTable.fit(heads)
    _announce(table)
    flow = mean_flow(table, grid, times, settings.seed)
    unread = beyond_record(heads, times) & (not heads.undated)
    task.store.put("flow.csv", flow.assign(projection=unread))
    task.store.put("flow.nc", flow_maps(table, grid, times))
    if transects:
        given = table, stored.posterior_at, grid, times, section, thickness
        parts = [own for line in transects if (own := discharges(line, *given)) is not None]
        rows = (
            pd.concat(parts) if parts else pd.DataFrame(columns=COLUMNS).astype({"time": "M8[ns]"})
        )
        rows = rows.sort_values("time", kind="stable")
        task.store.put(
            "discharge.csv", rows.assign(projection=stored.projections(rows["time"].to_numpy()))
        )
    width = float(np.median(flow["azimuth_upper"] - flow["azimuth_lower"]))
    summary: dict[str, Any] = {
        "wells": len(table.data.names),
        "readings": len(table.data),
        "stray_wells": table.strays.to_dict(),
        "odd_readings": table.odd,
        "regional_azimuth": float(azimuth(table.regional_gradient)),
        "regional_gradient": float(np.hypot(*table.regional_gradient)),
        "discharge_unit": f"{inventory_unit(stored.described.units)}/d",
        "thickness": thickness,
        "transects": [
            {"name": own.name, "closed": own.closed, "lines": own.lines} for own in transects
        ],
        "direction_open": width > OPEN_DIRECTION,
        "sentinels": None if width > OPEN_DIRECTION else _sentinels(task, flow, width / 2),
    }
    task.store.put("flow.json", summary)


def _announce(table: WaterTable) -> None:
    if len(table.strays):
        misses = table.strays.sort_values(key=abs, ascending=False).items()
        notes.warning(
            "Kept out of the water table, as they seem to be in another aquifer or on another "
            "datum: %s. Check them, and name them in flow.heads.exclude if so.",
            listed(
                (
                    f"{n} ({number(abs(m), 2)} m too {'high' if m > 0 else 'low'})"
                    for n, m in misses
                ),
                20,
            ),
        )
    if table.odd:
        notes.choice(
            "Left out of the water table, as far from their wells' usual levels: %s.",
            counted(table.odd, "reading"),
        )


def _sentinels(task: Task, flow: pd.DataFrame, doubt: float) -> dict[str, Any] | None:
    """At the last map within the record, for the flow's usual direction."""
    times = task.stored.plan.times
    times = times[~task.stored.projections(times)][-1:]
    if not task.settings.plume or not len(times):
        return None
    usual = np.degrees(
        np.angle(np.sum(flow["gradient"] * np.exp(1j * np.radians(flow["azimuth"]))))
    )
    given = task.stored.plan.grid, times, task.settings.plume.thresholds[0], usual, doubt
    with silenced():
        found = sentinels(task.stored.posterior_at(times), *given)
    if found and not found["wells"]:
        notes.warning(
            "No clean well in use lies downgradient of the plume's front, so nothing shows how far "
            "it reaches, or would warn of its spread."
        )
    return found
