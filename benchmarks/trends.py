"""How often the trend test finds a trend on SIMULATED stations, with and without one."""

import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from krigeflow.products.trends import SIGNIFICANCE, station_trends
from support.trendless import DESIGNS, records

STATIONS = 1000


def main() -> None:
    print(
        "| Record | False trends | If taken as independent | False recent trends "
        "| True trends found | Core seconds |"
    )
    print("|---|---|---|---|---|---|")
    for name, (step, count, keys) in DESIGNS.items():
        data, began = records(step, count, STATIONS, **keys, seed=1), time.process_time()
        table, seconds = station_trends(data), time.process_time() - began
        false = (table[["p", "p_if_independent", "recent_p"]] < SIGNIFICANCE).mean()
        falling = station_trends(records(step, count, STATIONS // 5, **keys, change=-2, seed=2))
        found = (falling["trend"] == "falling").mean()
        shares = " | ".join(f"{share:.1%}" for share in false)
        print(f"| {name} | {shares} | {found:.0%} | {seconds:.1f} |", flush=True)
