"""The built-in families. Importing a module registers those in it."""

from krigeflow.models.catalogue import algebra, anisotropy, classical, gneiting, marginals

__all__ = ["algebra", "anisotropy", "classical", "gneiting", "marginals"]
