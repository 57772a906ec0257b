"""How a candidate model is fitted."""

from typing import Literal

from krigeflow.config.section import Section

Method = Literal["auto", "least_squares", "marginals", "likelihood"]
Weights = Literal["auto", "pairs", "cressie", "distance"]


class FitOptions(Section):
    """Keys that the `model` section and each of its candidates accept."""

    method: Method = "auto"
    """`likelihood` maximises a Gaussian likelihood of the residuals. `least_squares` fits the
    whole sample variogram at once. `marginals` fits its two marginals, and then the space-time
    interaction with those held. `auto` is `likelihood`."""

    weights: Weights = "auto"
    """For least squares. `pairs` weights by the number of pairs. `cressie` divides that by the
    model's value squared, and `distance` by the squared space-time distance. `auto` is Cressie's
    weights reweighted to convergence, which stays unbiased where pairs are few."""
