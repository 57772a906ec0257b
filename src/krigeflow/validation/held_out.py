"""Held-out values beside their predictions: `held_out.csv`."""

import pandas as pd

from krigeflow.data.observations import Observations

PREDICTED = ["mean", "median", "lower", "upper", "sd"]


def held_out_table(data: Observations, predicted: pd.DataFrame) -> pd.DataFrame:
    """From a table that has the `PREDICTED` columns, and is indexed by the data's rows."""
    rows = predicted.index.to_numpy()
    given = {"station": data.names[data.station[rows]], "time": data.time[rows]}
    own = {name: predicted[name].to_numpy() for name in PREDICTED}
    return pd.DataFrame(
        given | {"value": data.value[rows], **own, "non_detect": data.censored[rows]}
    )
