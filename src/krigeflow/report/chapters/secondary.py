"""What each secondary is worth, and how each instrument compares with the references."""

from collections.abc import Mapping
from typing import Any

from krigeflow.core.units import LENGTH, format_quantity
from krigeflow.core.wording import amount, labelled, listing, number, percent
from krigeflow.report.blocks import Aside, Chapter, Content, Heading, TextTable
from krigeflow.store.results.folder import Results

KINDS = {"other": "another variable", "same": "another instrument", "coarser": "longer means"}
BANDS = {"level": "Means", "slow": "Slow change", "fast": "Fast change", "survey": "Values"}


def secondary_finding(results: Results) -> str | None:
    if not (found := results.validation.get("secondary")):
        return None
    used = [name for name, own in found["each"].items() if own["used"]]
    if not used:
        return f"The map does not use {listing(found['each'])}, which did not improve it."
    units, names = results.observations.units, listing(used)
    now, before = (amount(found[key]["rmse"], units) for key in ("with", "without"))
    said = f"The map also uses {names}. With whole sites hidden, the RMSE is {now}"
    said += f", against {before} without."
    if own := found.get("at_site"):
        at_site = amount(own["with"]["rmse"], units)
        said += f" At a site that measures only {names}, it is {at_site}."
    return said


def secondary_chapter(results: Results) -> Chapter | None:
    if not (listed := results.secondary):
        return None
    found, units = results.validation.get("secondary", {}), results.observations.units
    used = [
        own["name"]
        for own in results.model.stored["context"].get("secondary", {}).get("variables", [])
    ]
    header = ["Name", "Kind", "Used", "Places", "Values", "Left out as wild"]
    rows = [
        [
            name,
            "simulated, " * own["simulated"] + KINDS[own["kind"]],
            "yes" if name in used else "no",
            *(f"{own[key]:,}" for key in ("stations", "values", "wild")),
        ]
        for name, own in listed.items()
    ]
    blocks: list[Content] = [TextTable(header, rows, labels=3)]
    blocks += _scores(found, units) if found else []
    return Chapter("secondary", "Further measurements", [*blocks, *_instruments(listed, units)])


def _scores(found: Mapping[str, Any], units: str) -> list[Content]:
    each, at_site = found["each"], found.get("at_site", {})
    ways = {"The map, with those that are used": found.get("with")}
    if len(each) > 1:
        ways |= {f"The map, without {name}": own["without"] for name, own in each.items()}
    if len(each) > 1 or "with" not in found:
        ways |= {f"The map, with only {name}": own["alone"] for name, own in each.items()}
    ways |= {
        "The map, with none": found["without"],
        "A site that has them, with them": at_site.get("with"),
        "The same sites, with none": at_site.get("without"),
    }
    rows = [
        [name, number(own["rmse"], 4), number(own["crps"], 4), percent(own["coverage95"])]
        for name, own in ways.items()
        if own
    ]
    header = ["Estimate", labelled("RMSE", units), labelled("CRPS", units), "In the 95% interval"]
    bands = list(next(iter(each.values()))["correlation"])
    alike = [
        [
            name,
            *(
                f"{own['correlation'][band]:.2f}" if own["correlation"][band] is not None else ""
                for band in bands
            ),
        ]
        for name, own in each.items()
    ]
    return [
        "For the map's score, each station is hidden together with all else that is measured "
        "at its site. The score of a site that has the further measurements leaves those in.",
        TextTable(header, rows, marked=[0] * ("with" in found)),
        Heading("Correlation with the mapped variable"),
        TextTable(["Name", *(BANDS[band] for band in bands)], alike),
        Aside("These are of the differences between places, under the joint model."),
    ]


def _instruments(listed: Mapping[str, Any], units: str) -> list[Content]:
    if not (instruments := {n: own for n, own in listed.items() if own["kind"] == "same"}):
        return []
    header = ["Name", "Offset", "Gain", labelled("Noise", units), "Pairs", "Sites", "Apart by"]
    rows = [
        [
            *(name, amount(found["offset"], own["units"]), number(found["gain"])),
            *(number(found["noise"]), f"{found['pairs']:,}", f"{found['sites']:,}"),
            format_quantity(found["distance"], LENGTH, 2),
        ]
        if (found := own["instrument"])
        else [f"{name} has too few values beside a reference to compare."]
        for name, own in instruments.items()
    ]
    return [
        Heading("Instruments against the references"),
        "An instrument reads its offset, plus its gain times what the nearest reference measured "
        "over the same time. The noise is the scatter about that line. Where the two stand apart, "
        "it includes the real difference between their places.",
        TextTable(header, rows),
    ]
