"""Fit and prediction together, beside GPBoost: German PM10 with every fifth station held out.

Needs `pip install gpboost`.
"""

import time
from collections.abc import Callable

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import krigeflow
from krigeflow.core.notes import silenced
from krigeflow.core.units import DAY
from krigeflow.data.ingest import as_observations
from krigeflow.data.observations import Observations
from kriging import DATA
from measure import report

Method = Callable[[Observations, Observations], pd.DataFrame]


def ours(model: str | None) -> Method:
    def predict(given: Observations, wanted: Observations) -> pd.DataFrame:
        x, y = wanted.coordinates[wanted.station].T
        with silenced():
            return krigeflow.analyse(given, model=model).points(
                {"time": wanted.time, "x": x, "y": y}
            )

    return predict


def gpboost(neighbours: int) -> Method:
    """On square roots, as krigeflow chooses, with its exponential space-time covariance."""
    from gpboost import GPModel

    def predict(given: Observations, wanted: Observations) -> pd.DataFrame:
        known, asked = (
            np.column_stack([given.clock.seconds(d.time) / DAY, d.coordinates[d.station] / 1e5])
            for d in (given, wanted)
        )
        model = GPModel(
            gp_coords=known,
            cov_function="matern_space_time",
            cov_fct_shape=0.5,
            gp_approx="vecchia",
            num_neighbors=neighbours,
            num_parallel_threads=1,
        )
        model.fit(y=np.sqrt(given.value), X=np.ones((len(known), 1)))
        found = model.predict(
            gp_coords_pred=asked, X_pred=np.ones((len(asked), 1)), predict_var=True
        )
        mean, reach = found["mu"], 1.96 * np.sqrt(found["var"])
        ends = {"lower": np.maximum(mean - reach, 0) ** 2, "upper": (mean + reach) ** 2}
        return pd.DataFrame({"mean": mean**2 + found["var"], **ends})

    return predict


def main() -> None:
    data = as_observations(krigeflow.read(**DATA))
    given, wanted = (data.select((data.station % 5 == 0) == held) for held in (False, True))
    methods = {
        "krigeflow, four candidates fitted and validated": ours(None),
        "krigeflow, `gneiting` alone": ours("gneiting"),
    }
    try:
        methods |= {f"GPBoost, {count} neighbours": gpboost(count) for count in (10, 20, 40)}
    except ImportError:
        print("GPBoost is left out. It needs: pip install gpboost")
    for name, method in methods.items():
        start = time.process_time()
        # One thread spends the fewest core seconds, for either.
        with threadpool_limits(1):
            found = method(given, wanted)
        report(name, time.process_time() - start, "core s")
        report("  RMSE", np.sqrt(np.mean((found["mean"] - wanted.value) ** 2)), "ug/m3")
        inside = (found["lower"] <= wanted.value) & (wanted.value <= found["upper"])
        report("  inside the 95% interval", 100 * inside.mean(), "%")
