"""The space-time metrics that a law of the covariance admits."""

import json
import math
import os
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from krigeflow.core.units import any_quantity
from krigeflow.errors import ModelError
from krigeflow.models.physics.coefficients import dimensions_of
from krigeflow.models.physics.grammar import LinearOperator, parse_operator
from krigeflow.models.registry import suggestion

LONGEST_SOLVE = 3600.0


@dataclass(frozen=True)
class MetricFamily:
    """Metrics under which a covariance obeys a law.

    Parameters
    ----------
    profile : {'any', 'exponential'}
        Whether every function of Δp obeys the law, or only exp(-Δp²).
    metric : str
        Δp², in the lags t, x, y and z, the law's coefficients, and the constants.
    constants : tuple of str
        The names in `metric` that may take any real value.
    permissible : bool
        Whether a member was found that gives a covariance.
    verdict : str
        When it is permissible, or why it is not.
    example : str or None
        The Δp² of one permissible member.
    spec : dict or None
        That member as a candidate for a case file.
    """

    profile: str
    metric: str
    constants: tuple[str, ...]
    permissible: bool
    verdict: str
    example: str | None
    spec: dict[str, Any] | None


@dataclass(frozen=True)
class LawMetrics:
    """What `metrics_of_law` found.

    Parameters
    ----------
    families : tuple of MetricFamily
        Empty if the law admits none. Those for any profile hold for the exponential too.
    complete : bool
        False if the general quadratic was too hard to solve, so that only plane waves and linear
        metrics were sought.
    """

    families: tuple[MetricFamily, ...]
    complete: bool


def metrics_of_law(
    operator: str,
    coefficients: Mapping[str, str | float] | None = None,
    dimensions: int | None = None,
    seconds: float = 30.0,
) -> LawMetrics:
    """Find the metrics that a law of the covariance admits, by Christakos et al. (2017).

    Parameters
    ----------
    operator : str
        It gives 0 when applied to the covariance, as does "dt + a*dx". Its coefficients may hold
        the lags t, x, y and z.
    coefficients : mapping, optional
        Values, as text with a unit or as numbers in metres and seconds. One with no value is taken
        to be positive, and a model leaves it to the fit.
    dimensions : int, optional
        The number of spatial axes. By default, as many as the operator needs.
    seconds : float
        The longest that the symbolic solve may take.

    Returns
    -------
    LawMetrics
    """
    law = parse_operator(operator)
    dimensions = law.dimensions if dimensions is None else dimensions
    if dimensions not in range(law.dimensions, 4):
        raise ModelError(f"This law needs from {law.dimensions} to 3 dimensions, not {dimensions}.")
    asked = {"operator": operator, "values": _values(law, coefficients or {})}
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", "krigeflow.models.physics.determination"],
            input=json.dumps(asked | {"dimensions": int(dimensions)}),
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            timeout=min(seconds, LONGEST_SOLVE),
            capture_output=True,
            text=True,
            check=True,
        )
    except subprocess.TimeoutExpired:
        raise ModelError(
            f"The metrics of {operator!r} were not found within {seconds:g} seconds. Simplify the "
            "law, use fewer dimensions, or allow more seconds."
        ) from None
    except subprocess.CalledProcessError as fault:
        cause = (fault.stderr.strip().splitlines() or ["it was stopped"])[-1]
        raise ModelError(
            f"The symbolic solve of {operator!r} failed ({cause}). Simplify the law."
        ) from None
    found = json.loads(done.stdout)
    families = (own | {"constants": tuple(own["constants"])} for own in found["families"])
    return LawMetrics(tuple(MetricFamily(**own) for own in families), found["complete"])


def _values(law: LinearOperator, given: Mapping[str, str | float]) -> dict[str, float]:
    values, with_units = {}, {}
    for name, own in given.items():
        if name not in law.coefficients:
            hint, known = suggestion(name, list(law.coefficients)), ", ".join(law.coefficients)
            raise ModelError(f"The law has no coefficient {name}; {hint}it has {known or 'none'}.")
        try:
            values[name] = float(own)
        except ValueError:
            try:
                values[name], with_units[name] = any_quantity(own)[0], own
            except ValueError as fault:
                raise ModelError(f"The coefficient {name}: {fault}.") from None
        if not math.isfinite(values[name]):
            raise ModelError(f"The coefficient {name} is {own}. Give it a finite value.")
    if with_units:
        dimensions_of(law, dict.fromkeys(law.coefficients, 1) | with_units, "law")
    return values
