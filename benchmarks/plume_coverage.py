"""Bias and coverage of plume statistics, over 200 SIMULATED fields from Myers's case study 3."""

import sys
from pathlib import Path

from krigeflow.core.notes import silenced
from measure import report

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.known_fields import coverage, estimates_and_truths


def main() -> None:
    # The true areas scatter so much that the first design cannot resolve 3%. The second has the
    # same density of stations over four times the ground, which lowers the standard error.
    print("18 stations over 40 x 40 km")
    compare(side=20, hours=8)
    print("72 stations over 80 x 80 km")
    compare(side=40, hours=4, count=72, width=80e3)


def compare(**design: float) -> None:
    with silenced():
        table = estimates_and_truths(fields=200, simulations=100, **design)
    means = table.mean()
    methods = {
        "area": "simulation",
        "area_exact": "its exact expectation",
        "area_kriged": "the kriged map",
    }
    for column, name in methods.items():
        error = 100 * (means[column] / means["area_true"] - 1)
        report(f"Error of the mean area by {name}", error, "%", "within 3" * (column == "area"))
    errors = (table.area - table.area_true).groupby(table.field.values).mean()
    report(
        "Standard error of the first, from having 200 fields",
        100 * errors.sem() / means["area_true"],
        "%",
    )
    for name in ("area", "total", "area_rate"):
        report(
            f"Coverage of the 90% interval of {name}", 100 * coverage(table, name), "%", "85 to 95"
        )


if __name__ == "__main__":
    main()
