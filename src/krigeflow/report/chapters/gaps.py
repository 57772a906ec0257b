"""How well gaps of each length are filled."""

from collections.abc import Mapping
from typing import Any

from krigeflow.core.wording import capitalised, duration, labelled, number, percent
from krigeflow.report.blocks import Content, Heading, TextTable
from krigeflow.report.schemes import BASELINES
from krigeflow.store.results.folder import Results


def gap_blocks(results: Results) -> list[Content]:
    if not (scores := results.validation.get("gaps")):
        return []
    data = results.observations

    def length(own: Mapping[str, Any]) -> str:
        ends = dict.fromkeys(duration(own[end] * (data.clock.step or 1)) for end in ("from", "to"))
        return " to ".join(ends)

    groups = {length(own): own for own in scores["by_length"]}
    if scores["network_wide"]:
        groups["With every station down"] = scores["network_wide"]
    rows = [
        [
            *(name, f"{own['n']:,}", percent(own["coverage95"]), number(own["rmse"])),
            *(number(plain["rmse"]) for plain in own["baselines"].values()),
        ]
        for name, own in groups.items()
    ]
    plain = (capitalised(BASELINES[name]) for name in scores["baselines"])
    return [
        Heading("Gaps in a station's record"),
        "Stretches as long as the record's own outages were hidden and filled. The last three "
        f"columns give each method's {labelled('RMSE', data.units)}.",
        TextTable(("Length of the gap", "Values", "95% cover", "This model", *plain), rows),
    ]
