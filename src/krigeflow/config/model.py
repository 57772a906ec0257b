"""The `model` section: the candidates, how they are fitted, and how one is chosen."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from krigeflow.config.fit import FitOptions
from krigeflow.config.section import CasePath
from krigeflow.config.yaml_file import read_yaml

# What model.yaml holds beside the covariance model itself.
STORED_KEYS = ("context", "provenance")

Spec = str | dict[str, Any]


class ModelSection(FitOptions):
    """In place of this section, a case may give a `model.yaml`: its path, or what it holds."""

    candidates: Annotated[list[Spec], Field(min_length=1, max_length=50)] | None = None
    """Each a family's name, a mapping that fixes or starts its parameters, or the path of a
    `model.yaml`. By default, a short list that suits the design and the purpose. The entry
    `defaults` stands for that list, so that your own can compete with it."""
    select_by: Literal["crps", "least_squares", "aic"] = "crps"
    """`crps` is the held-out score for the purpose, with ties going to the model that is truer
    in time, and then to the simpler."""
    distance_axes: list[str] = Field(default_factory=list)
    """Station attributes, such as altitude, that count as a further distance, at a fitted rate."""
    plugins: list[CasePath] = Field(default_factory=list)
    """Python files that define families of your own."""
    pinned: CasePath | None = None
    """A copy of an earlier run's `model.yaml`. Its model and trend are used as they are, so that
    new data recompute only the periods that they reach."""
    variance: Literal["auto", "constant"] = "auto"
    """`auto` lets the uncertainty follow the weather, where held-out errors show that it does. A
    model whose parameters are all given keeps its own variance."""
    local_plume: bool | Literal["auto", "warn"] = "auto"
    """Whether to model local plumes on a background, not a stationary field. `auto` lets the two
    compete where the data may show a plume. `warn` only says so, as `auto` does in a case that sets
    its own candidates, trend or kriging method."""
    ceiling: Annotated[float, Field(ge=1, le=1e4)] = 1.5
    """For a local plume, about how many times the highest well of the time any place may reach.
    Raise it if no well lies near the source."""
    background: Annotated[float, Field(ge=0)] | None = None
    """For a local plume, the value in clean ground. By default it is estimated."""

    @model_validator(mode="before")
    @classmethod
    def _one_model(cls, given: Any) -> Any:
        alone = isinstance(given, str) or (isinstance(given, dict) and "family" in given)
        return {"candidates": [given]} if alone else given

    @field_validator("candidates", mode="before")
    @classmethod
    def _read_stored(cls, given: Any, info: ValidationInfo) -> Any:
        folder = Path((info.context or {}).get("folder", ""))

        def read(spec: Any) -> Any:
            stored = isinstance(spec, str) and spec.endswith((".yaml", ".yml"))
            return read_yaml(folder / spec) if stored else spec

        if given is None:
            return None
        return [read(spec) for spec in (given if isinstance(given, list) else [given])]

    @model_validator(mode="after")
    def _pinned_alone(self) -> Self:
        if self.pinned and self.candidates:
            raise ValueError("`pinned` takes the place of `candidates`; remove `pinned` to refit")
        return self

    def unpack(self, spec: Spec) -> tuple[Spec, FitOptions]:
        """A candidate's model alone, and the options with which it is fitted."""
        options: dict[str, Any] = {"method": self.method, "weights": self.weights}
        if isinstance(spec, str):
            return spec, FitOptions(**options)
        own = {key: spec[key] for key in options if isinstance(spec.get(key), str)}
        model = {key: value for key, value in spec.items() if key not in (*own, *STORED_KEYS)}
        return model, FitOptions(**options | own)
