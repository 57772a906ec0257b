"""Wells that hold free product, whose water is seldom sampled but is the most polluted of all."""

import re
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from krigeflow.config.data import DataSection
from krigeflow.data.ingest.account import Account, ReadingLog, counted, listed
from krigeflow.data.ingest.records import Records
from krigeflow.data.observations import Observations

STAND_IN = "stand-in for free product"
_PRODUCT = re.compile(
    r"(?i)([ld]?napl|(free[ _-]?)(phase[ _-]?)?product|psh)([ _-]?thickness)?|product[ _-]thickness"
)
# What a fuel or a solvent gives off. Nitrate or a metal has nothing to do with the product.
_ORGANIC = re.compile(
    r"(?i)[ae]nes?\b|hydrocarbon|phenol|ether\b|solvent|diesel|gasoline|petrol|\boil\b|vinyl"
    r"|\b(btex|tph|[gd]ro|[me]tbe|[tpd]ce|tca|s?vocs?|pahs?)\b"
)


def product_section(records: Records, section: DataSection) -> DataSection | None:
    """One that reads the thickness of free product from the same rows, if they hold any."""
    parameter = records.roles.get("parameter")
    if section.free_product is False or parameter is None or section.daily:
        return None
    if not (labels := [text for text in parameter.labels if _PRODUCT.fullmatch(text)]):
        return None
    where = {
        k: own
        for k, own in section.where.items()
        if records.named.get(k) is None or records.named[k].name != parameter.name
    }
    plain = {"units": None, "detection_limit": 1.0, "free_product": False, "survey": False}
    return section.model_copy(update=plain | {"value": labels[0], "where": where})


def with_free_product(
    data: Observations,
    account: Account,
    product: Observations,
    section: DataSection,
    log: ReadingLog,
) -> tuple[Observations, Account]:
    present = (product.value > 0) & ~product.censored
    dissolved = "/" in data.units or not data.units
    if not present.any() or not dissolved or _PRODUCT.fullmatch(data.variable):
        return data, account
    product = product.select(present)
    if section.free_product == "auto" and not _ORGANIC.search(data.variable.replace("_", " ")):
        log.detect("free product", f"not used for {data.variable}; data.free_product would use it")
        return data, replace(account, detected=dict(log.detected))
    stated = not isinstance(section.free_product, bool | str)
    least = (
        float(section.free_product) if stated else float(data.value[~data.censored].max(initial=0))
    )
    merged = _raised(data, product, least)
    log.warn(
        f"Free product was found {counted(len(product), 'time')}, at {listed(product.names)}. Each "
        f"such visit counts as at least {least:g} {data.units}, the "
        f"{'stated solubility' if stated else 'highest dissolved value'}. data.free_product sets "
        "a solubility, or turns this off."
    )
    log.detect(
        STAND_IN,
        f"Free product was found at {listed(product.names, 12)}. Where this report gives "
        f"{least:g} {data.units} for those wells, it stands for the product and is no measurement.",
    )
    added, dropped = len(merged) - len(data), dict(account.dropped)
    # The rows that now count had been dropped as being of another quantity.
    if dropped:
        dropped[max(dropped, key=dropped.__getitem__)] -= added
    return merged, replace(
        account,
        observations=len(merged),
        rows_kept=account.rows_kept + added,
        dropped=dropped,
        detected=dict(log.detected),
        warnings=tuple(log.warnings),
    )


def _raised(data: Observations, product: Observations, least: float) -> Observations:
    """With `least` in place of any lower value, and where a visit has none."""
    distance, station = cKDTree(data.coordinates).query(product.coordinates)
    new = distance > 0.01
    station[new] = len(data.names) + np.arange(new.sum())
    time = product.time
    if data.is_survey:
        time = data.times[np.abs(time[:, None] - data.times).argmin(axis=1)]
    _, once = np.unique(np.column_stack([station[product.station], time.view(int)]), True, axis=0)
    rows = data.rows_at(np.where(new, -1, station)[product.station[once]], time[once])
    lower = rows[rows >= 0]
    lower = lower[data.censored[lower] | (data.value[lower] < least)]
    added, value = once[rows < 0], data.value.copy()
    value[lower] = least

    def unknown(own: np.ndarray | None, filler: float = np.nan) -> np.ndarray | None:
        cleared = (
            None if own is None else np.where(np.isin(np.arange(len(own)), lower), filler, own)
        )
        return None if cleared is None else np.r_[cleared, np.full(len(added), filler)]

    return Observations.from_arrays(
        np.r_[data.names, product.names[new]],
        np.vstack([data.coordinates, product.coordinates[new]]),
        np.r_[data.station, station[product.station[added]]],
        np.r_[data.time, time[added]],
        np.r_[value, np.full(len(added), least)],
        limit=unknown(data.limit),
        sd=unknown(data.sd),
        duration=unknown(data.duration, 0),
        extent=None
        if data.extent is None
        else np.pad(data.extent, [(0, new.sum()), (0, 0), (0, 0)]),
        covariates={
            n: np.r_[own, product.covariate(n)[np.unique(product.station, True)[1]][new]]
            for n, own in data.covariates.items()
        },
        varying={n: np.r_[own, product.covariate(n)[added]] for n, own in data.varying.items()},
        **{
            name: getattr(data, name)
            for name in ("frame", "variable", "units", "simulated", "classes", "standard_time")
        },
    )
