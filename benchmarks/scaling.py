"""Large SIMULATED data through every stage with default settings, against a tenth of them."""

from collections.abc import Callable

import pandas as pd

from large_runs import every_stage, scattered, stations
from measure import report

WIDTH = 500e3


def compare(name: str, make: Callable[[int], pd.DataFrame], size: int) -> None:
    tenth, whole = every_stage(make(size // 10)), every_stage(make(size))
    report(f"{name}: every stage", whole.seconds, "s")
    report("  over the time of a tenth", whole.seconds / tenth.seconds, "times", "at most 15")
    report("  peak memory of all processes", whole.gigabytes, "GB", "under 8")
    report("  coverage of the 95% intervals", 100 * whole.validation["coverage95"], "%")
    for rule, seconds in whole.core_seconds.most_common(5):
        report(f"  share of core time in {rule}", 100 * seconds / whole.core_seconds.total(), "%")


def main() -> None:
    compare("1,000 stations, hourly for a year", lambda hours: stations(1000, WIDTH, hours), 8760)
    compare("A million scattered values", lambda count: scattered(count, WIDTH), 1_000_000)


if __name__ == "__main__":
    main()
