"""Everything that a case says about the analysis, apart from where its data come from."""

import difflib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self, get_args

from pydantic import BaseModel, Field, ValidationError, model_validator

from krigeflow.config.detrend import DetrendSection
from krigeflow.config.kriging import KrigingSection
from krigeflow.config.model import ModelSection
from krigeflow.config.plume import PlumeSection
from krigeflow.config.section import Section
from krigeflow.config.validation import ValidationSection
from krigeflow.config.variogram import VariogramSection
from krigeflow.errors import CaseError


class Settings(Section):
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    """Seeds everything random: simulations, and the sampling of large data."""
    detrend: DetrendSection = DetrendSection()
    variogram: VariogramSection = VariogramSection()
    model: ModelSection = ModelSection()
    validation: ValidationSection = ValidationSection()
    kriging: KrigingSection = KrigingSection()
    plume: PlumeSection | None = None

    @classmethod
    def parse(cls, given: Mapping[str, Any], folder: Path = Path(), source: str = "") -> Self:
        """From plain keys and values, with paths relative to `folder`."""
        # A heading with nothing under it asks for the defaults.
        filled = {key: value for key, value in given.items() if value is not None}
        try:
            return cls.model_validate(filled, context={"folder": folder})
        except ValidationError as error:
            raise CaseError(f"{source}{': ' * bool(source)}{_explain(cls, error)}") from None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        forecasts = self.validation.purpose == "forecasting" or self.kriging.lead
        if forecasts and self.detrend.looks_ahead:
            raise ValueError(
                "a moving average or median polish looks at the time that is to be forecast; "
                "take it out of `detrend`"
            )
        if self.plume and self.kriging.grid is None:
            raise ValueError("plume statistics need a grid; remove `kriging.grid: null` or `plume`")
        if self.kriging.mean is not None and self.detrend.spatial != "none":
            raise ValueError("kriging.mean needs `detrend.spatial: none`; station means replace it")
        return self

    @property
    def covariates(self) -> list[str]:
        """Every station attribute that the analysis uses."""
        return list(dict.fromkeys([*self.mean_covariates, *self.model.distance_axes]))

    @property
    def mean_covariates(self) -> list[str]:
        """Those on which the mean depends."""
        return list(dict.fromkeys([*self.detrend.covariates, *self.kriging.drift.covariates]))


def _explain(root: type[BaseModel], error: ValidationError) -> str:
    """One plain sentence for each faulty key."""
    faults: dict[str, str] = {}
    # Of a union's complaints, the deepest and then the most specific is the one that was meant.
    for fault in sorted(error.errors(), key=lambda f: f["type"] not in ("value_error", "missing")):
        key, section = _locate(root, fault["loc"])
        if fault["type"] == "extra_forbidden":
            name, known = str(fault["loc"][-1]), list(section.model_fields)
            close = difflib.get_close_matches(name, known, 1)
            hint = f"Did you mean {close[0]}?" if close else f"Known: {', '.join(known)}."
            faults[f"{key}.{name}".lstrip(".")] = f"no such key. {hint}"
        elif fault["type"] == "missing":
            faults.setdefault(key, "this key is needed. Add it.")
        elif fault["type"] == "value_error":
            faults.setdefault(key, f"{fault['ctx']['error']}.")
        else:
            wanted = fault["msg"].replace("Input should", "must").split(" or instance of")[0]
            wanted = wanted.replace("a valid dictionary", "a mapping of keys")
            faults.setdefault(key, f"{wanted}, not {fault['input']!r}.")
    deepest = [key for key in faults if not any(other.startswith(f"{key}.") for other in faults)]
    return " ".join(f"{key}{': ' * bool(key)}{faults[key]}" for key in deepest)


def _locate(root: type[BaseModel], location: tuple[Any, ...]) -> tuple[str, type[BaseModel]]:
    """The dotted key, without pydantic's labels for the members of a union, and its section."""
    keys, section = [], root
    for part in location:
        if part in section.model_fields:
            keys.append(part)
            section = _section_in(section.model_fields[part].annotation) or section
    return ".".join(keys), section


def _section_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)
