"""100 conditional simulations of 50 x 50 cells for 744 hours, against NumPy's normal numbers.

The data are the SIMULATED Milan stations, under the model that they were drawn from. The time
includes kriging, the factorisation and every plume statistic.
"""

import sys
from pathlib import Path

import numpy as np

from krigeflow.data.ingest import read_observations
from krigeflow.pipeline.case_files import load_case
from krigeflow.products.maps import Grid
from krigeflow.products.plume import plume_statistics
from measure import in_own_process, report, timed

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from support.known_fields import CASE_STUDY_3, MEAN  # noqa: E402
from support.predictors import known_predictor  # noqa: E402

SIDE, HOURS, SIMULATIONS = 50, 744, 100


def simulate() -> float:
    case = load_case(ROOT / "config" / "milan_no2_simulated.yaml")
    data, _ = read_observations(case.data, [])
    low, high = data.coordinates.min(axis=0), data.coordinates.max(axis=0)
    grid = Grid(tuple(np.linspace(low, high, SIDE).T), data.frame)
    section = case.plume.model_copy(update={"simulations": SIMULATIONS})
    predictor = known_predictor(data, CASE_STUDY_3, mean=MEAN)
    return timed(lambda: plume_statistics(predictor, grid, data.times[:HOURS], section))


def draw_normals() -> None:
    random = np.random.default_rng(0)
    for _ in range(SIMULATIONS):
        random.standard_normal((HOURS, SIDE, SIDE))


def main() -> None:
    seconds, gigabytes = in_own_process(simulate)
    ratio = seconds / timed(draw_normals)
    report("Simulations and statistics over drawing as many normal numbers", ratio, "times", "15")
    report("Their peak memory", gigabytes, "GB", "2")


if __name__ == "__main__":
    main()
