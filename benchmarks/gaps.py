"""Gap filling with the defaults, in outages of real records that the fit never saw.

python benchmarks/gaps.py [germany] [milan] [ireland] [beijing] [trends] [short] [stretches]
"""

import logging
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import yaml

import krigeflow
from gap_data import SPLITS
from krigeflow.data.places import Places
from krigeflow.methods.contract import Posterior
from krigeflow.methods.gap_filling.posterior import GapFilled
from krigeflow.methods.gap_filling.stretches import gap_lengths
from krigeflow.products.maps import predict_points
from krigeflow.validation.gaps import LENGTHS

MILAN_RECIPE = {"moving_average": "24 h", "station_cycles": True}


def score(name: str, purpose: str) -> None:
    (data, held), began = SPLITS[name](), time.process_time()
    analysis = krigeflow.analyse(data, validation={"purpose": purpose})
    found = analysis.points(held)
    at = data.clock.ticks(held["time"].to_numpy()), np.searchsorted(data.names, held["station"])
    lengths = gap_lengths(np.isnan(data.panel))[np.clip(at[0], 0, len(data.panel) - 1), at[1]]
    inside = pd.Series((found.lower <= found.value) & (found.value <= found.upper))
    by_length = inside.groupby(np.digitize(lengths, LENGTHS)).agg(["mean", "size"])
    print(
        f"{name} for {purpose}, {analysis.model['name']}: "
        f"RMSE {np.sqrt(np.mean((found['mean'] - found.value) ** 2)):.4g}, "
        f"the median's MAE {np.mean(np.abs(found['median'] - found.value)):.4g}, "
        f"{inside.mean():.1%} held; from the shortest gaps to the longest "
        + ", ".join(f"{share:.1%} of {count:.0f}" for share, count in by_length.to_numpy())
        + f"; {time.process_time() - began:.0f} core seconds",
        flush=True,
    )


def kriged(predictor: GapFilled) -> Posterior:
    """Without its filling of gaps."""
    return predictor.inner


def trend_parts() -> None:
    """Coverage where a part of the trend is least known."""
    data, random = SPLITS["milan"]()[0], np.random.default_rng(0)
    day, hour = np.divmod(data.ticks, 24)
    outage, down = (day + 3 * data.station) % 14 < 2, (day % 8 == 3) & (hour >= 6)
    edge = ((day + 3 * data.station) % 14 == 0) == (hour < 12)
    sparse = data.station % 3 == 0
    few = sparse & (random.random(len(data)) > 6 * len(data.names) / len(data))
    situations = {
        "Moving average, within 12 h of a gap's edge": (MILAN_RECIPE, outage, outage & edge),
        "Moving average, network down": (MILAN_RECIPE, down, down),
        "Median polish, network down": ({"spatial": "median_polish"}, down, down),
        "Stations with six values": ({}, few, few),
        "The same with station cycles": ({"station_cycles": True}, few, few),
    }
    away = data.station % 6 == 1
    for name, (detrend, hidden, scored) in situations.items():
        given, shares = data.select(~hidden & ~away), []
        filling = krigeflow.analyse(given, detrend=detrend, model="gneiting").predictor
        for predictor, rows in (
            (filling, scored & ~away),
            (kriged(filling), scored & ~away),
            (filling, away & (down | (hidden is not down))),
        ):
            places, true = Places(data.coordinates[data.station[rows]]), data.value[rows]
            found = predict_points(predictor, places, data.time[rows])
            shares.append(np.mean((found.lower <= true) & (true <= found.upper)))
        line = "{}: {:.1%} held when filled, {:.1%} when kriged, {:.1%} at left-out stations"
        print(line.format(name, *shares), flush=True)


def short_records() -> None:
    """Months of the 69 German stations on their own, filled and kriged."""
    (data, held), errors = SPLITS["germany"](), []
    for month in (1, 4, 7, 10):
        given = data.select(pd.DatetimeIndex(data.time).month == month)
        own = held[(held.time.dt.month == month) & held.station.isin(given.names)]
        filling, times = krigeflow.analyse(given).predictor, own.time.to_numpy("M8[ns]")
        places = Places.of_stations(given)[np.searchsorted(given.names, own.station)]
        found = [predict_points(one, places, times)["mean"] for one in (filling, kriged(filling))]
        errors.append(np.array(found) - own.value.to_numpy())
    both = np.sqrt(np.mean(np.hstack(errors) ** 2, axis=1))
    print("Single German months: RMSE {:.3g} filled, {:.3g} kriged".format(*both))


def in_stretches() -> None:
    """Beijing under a pinned model: as one record, and as a long one in the shortest stretches."""
    data, held = SPLITS["beijing"]()
    validation, model = {"purpose": "gap_filling"}, krigeflow.analyse(data, model="gneiting").model
    with TemporaryDirectory() as folder:
        (pinned := Path(folder, "model.yaml")).write_text(yaml.safe_dump(model))
        for name, latest in (("whole", len(data)), ("in stretches", 20_000)):
            own = validation | {"latest_values": latest}
            filled = krigeflow.analyse(data, model={"pinned": pinned}, validation=own).filled()
            found = held.merge(filled.drop_vars("value").to_dataframe().reset_index())
            inside = found.value.between(found.lower, found.upper).mean()
            error = np.mean(np.abs(found["median"] - found.value))
            print(f"Beijing, {name}: the median's MAE {error:.4g}, {inside:.1%} held", flush=True)


def main(names: Iterable[str] = ()) -> None:
    logging.disable(logging.WARNING)
    further = {"trends": trend_parts, "short": short_records, "stretches": in_stretches}
    for name in names or [*SPLITS, *further]:
        if name in further:
            further[name]()
        else:
            score(name, "gap_filling")
            score(name, "mapping")


if __name__ == "__main__":
    main(sys.argv[1:])
