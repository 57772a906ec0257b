"""The built-in families. Importing a module registers those in it."""

from krigeflow.models.catalogue import (
    algebra,
    anisotropy,
    classical,
    cressie_huang,
    diffusion,
    gneiting,
    integrated,
    lagrangian,
    laws,
    long_range,
    marginals,
    metrics,
    nonstationary,
    pde,
    transform,
    unusable,
)

__all__ = [
    "algebra",
    "anisotropy",
    "classical",
    "cressie_huang",
    "diffusion",
    "gneiting",
    "integrated",
    "lagrangian",
    "laws",
    "long_range",
    "marginals",
    "metrics",
    "nonstationary",
    "pde",
    "transform",
    "unusable",
]
