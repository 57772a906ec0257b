"""Where the water flows, what it carries across each line, and who would see it coming."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from krigeflow.core.coordinates import compass
from krigeflow.core.units import LENGTH, format_quantity
from krigeflow.core.wording import Unit, dates, exact_amount, interval, number, percent
from krigeflow.data.ingest.account import counted, listed
from krigeflow.products.flow.directions import OPEN_DIRECTION
from krigeflow.report.blocks import Aside, Chapter, Content, Gallery, Heading, TextTable
from krigeflow.report.flow_figures import direction_chart, discharge_chart, flow_map
from krigeflow.store.results.folder import Results


def flow_findings(results: Results) -> Iterator[str]:
    if (flow := results.flow) is None or (summary := results.flow_summary) is None:
        return
    last, angle = _latest(flow).iloc[0], np.radians(_latest(flow)["azimuth"].iloc[0])
    way = compass(np.sin(angle), np.cos(angle))
    when = "" if results.observations.undated else f" on {_date(last['time'])}"
    if last["azimuth_upper"] - last["azimuth_lower"] > OPEN_DIRECTION:
        yield (
            f"The water table was too flat or too uneven to give a direction of flow{when}. "
            f"The best guess is {way}."
        )
    else:
        yield (
            f"The groundwater flowed {way}{when}, towards "
            f"{last['azimuth'] % 360:.0f}° (90% interval {last['azimuth_lower'] % 360:.0f}° to "
            f"{last['azimuth_upper'] % 360:.0f}°), "
            f"down a gradient of {number(last['gradient'], 2)}."
        )
    if summary["direction_open"] and results.plume is not None:
        yield "The direction is mostly too uncertain to tell which wells lie downgradient."
    if found := summary["sentinels"]:
        yield _about_sentinels(found, results.observations.units)
    if results.discharge is not None and len(results.discharge):
        unit, closed = (
            discharge_unit(results),
            {own["name"]: own["closed"] for own in summary["transects"]},
        )
        for row in _latest(results.discharge)[:3].itertuples():
            way = (
                f"out through {row.transect}" if closed[row.transect] else f"across {row.transect}"
            )
            amounts = [
                own / unit.size for own in (row.discharge, row.discharge_lower, row.discharge_upper)
            ]
            yield f"The discharge {way} was {number(amounts[0], 2)} {unit.name}"
            yield f"(90% interval {interval(amounts[1], amounts[2], 2)})."


def discharge_unit(results: Results) -> Unit:
    assert results.flow_summary
    assert results.discharge is not None
    name, largest = (
        results.flow_summary["discharge_unit"][:-2],
        results.discharge["discharge"].abs().median(),
    )
    steps = [(name, 1.0)] + (
        [("g", 1e-3), ("mg", 1e-6)] if name == "kg" else [(f"m{name}", 1e-3), (f"µ{name}", 1e-6)]
    )
    name, size = next((own for own in steps if largest >= 0.1 * own[1]), steps[-1])
    return Unit(f"{name} a day", size)


def flow_chapter(results: Results) -> Chapter | None:
    if (flow := results.flow) is None or (summary := results.flow_summary) is None:
        return None
    method = (
        f"The water table is kriged about a plane, from {summary['readings']:,} readings at "
        f"{counted(summary['wells'], 'well')}. That plane falls towards "
        f"{summary['regional_azimuth']:.0f}° by {number(summary['regional_gradient'], 2)}. The "
        "figures above are for the mean gradient over the mapped ground, with directions clockwise "
        "from the map's y axis. Water is taken to flow level, and straight down the gradient."
    )
    if strays := summary["stray_wells"]:
        method += f" Kept out, as of another aquifer or datum: {listed(strays, 20)}."
    pictures = [flow_map(results, _latest(flow)["time"].to_numpy()[0]), direction_chart(results)]
    blocks: list[Content] = [" ".join(flow_findings(results)), Gallery(pictures), Aside(method)]
    return Chapter("flow", "Groundwater flow", blocks + _discharge(results))


def _discharge(results: Results) -> list[Content]:
    if (table := results.discharge) is None or not len(table) or not results.flow_summary:
        return []
    unit, latest = discharge_unit(results), _latest(table)
    rows = [
        [
            *(row.transect, number(row.discharge / unit.size)),
            interval(row.discharge_lower / unit.size, row.discharge_upper / unit.size),
            percent(row.mapped_share, 0),
        ]
        for row in latest.itertuples()
    ]
    given, thickness = results.case["flow"]["conductivity"], results.flow_summary["thickness"]
    conductivity = (
        f"{given}, taken as exact"
        if isinstance(given, str)
        else f"between {given[0]} and {given[1]}, with a chance of 90%"
    )
    depth = (
        "the grid's whole depth"
        if results.observations.coordinates.shape[1] == 3
        else f"a thickness of {format_quantity(thickness, LENGTH)}"
    )
    header = [
        "Transect",
        f"Discharge on {_date(latest['time'].iloc[0])} ({unit.name})",
        "90% interval",
        "On the map",
    ]
    return [
        Heading("Mass discharge"),
        TextTable(header, rows),
        Gallery([discharge_chart(results, unit)]),
        Aside(
            "A discharge is positive out of a closed line, and across any other from left to right "
            "as one follows it from its start. It is all the dissolved mass that the flow carries, "
            f"background included, through {depth}. The conductivity is {conductivity}, and is the "
            "same all along the line. Dispersion and free product are left out. The interval holds "
            "the doubt about the concentrations and the gradient too."
        ),
    ]


def _about_sentinels(found: dict[str, Any], units: str) -> str:
    plume = f"the front of the plume above {exact_amount(found['threshold'], units)}"
    if not found["wells"]:
        return f"No clean well lies downgradient of {plume}."
    wells = (
        f"{own['station']} ({format_quantity(own['distance'], LENGTH, 2)} beyond)"
        for own in found["wells"]
    )
    return f"Clean and downgradient of {plume}: {listed(wells, 4)}."


def _latest(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of the last time that is no projection, if there is one."""
    known = table[~table["projection"]] if not table["projection"].all() else table
    return known[known["time"] == known["time"].max()]


def _date(time: pd.Timestamp) -> str:
    return dates(np.array([time.to_datetime64()]))[0]
