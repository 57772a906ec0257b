"""How often the indicators' 90% intervals hold what a hidden station measured.

python benchmarks/indicators.py [CASE ...]
"""

import sys
from collections.abc import Sequence
from pathlib import Path
from unittest.mock import patch

import krigeflow
from krigeflow.config.settings import Settings
from krigeflow.core.notes import silenced
from krigeflow.data.ingest import read_observations
from krigeflow.methods.stationary.period_errors import PeriodErrors
from krigeflow.pipeline.case_files import load_case
from krigeflow.products.indicators import held_out_coverage

CONFIG = Path(__file__).parents[1] / "config"
CASES = ("germany_pm10", "germany_pm10_altitude", "lombardy_no2")
ASKED = {"percentiles": [90.4], "exceedances": [{"limit": 50}, {"limit": 25}]}
COLUMNS = ("Mean", "Percentile 90.4", "Days above 50", "Days above 25")
SIMULATIONS = 400
# Each station is hidden alone for a year; twelve months take twelve times the fits.
MONTHLY_FOLDS = 10


def report(name: str) -> None:
    case = load_case(CONFIG / f"{name}.yaml")
    data, _ = read_observations(case.data, case.covariates)
    sections = case.model_dump(mode="json", include=set(Settings.model_fields))
    with silenced():
        analysis = krigeflow.analyse(data, **sections)
    check = analysis._winner.cross_validation(data, analysis.settings)

    def row(label: str, period: str, folds: int) -> None:
        settings = Settings.parse(sections | {"indicators": ASKED | {"period": period}})
        found = held_out_coverage(check, settings, folds, SIMULATIONS)
        cells = [
            f"{own['coverage90']:.1%} of {own['n']}" for part in found.values() for own in part
        ]
        print(f"| `{name}` | {label} | {' | '.join(cells)} |", flush=True)

    row("Year", "year", len(data.names))
    with patch.object(PeriodErrors, "of", return_value=None):
        row("Year, by the covariance alone", "year", len(data.names))
    row("Month", "month", MONTHLY_FOLDS)


def main(names: Sequence[str] = CASES) -> None:
    print(f"| Case | Period | {' | '.join(COLUMNS)} |\n|{'---|' * (2 + len(COLUMNS))}")
    for name in names:
        report(name)


if __name__ == "__main__":
    main(sys.argv[1:] or CASES)
