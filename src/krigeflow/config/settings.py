"""Everything that a case says about the analysis, apart from where its data come from."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from krigeflow.config.detrend import DetrendSection
from krigeflow.config.faults import parse_section
from krigeflow.config.indicators import IndicatorsSection
from krigeflow.config.kriging import KrigingSection, Raster
from krigeflow.config.model import ModelSection
from krigeflow.config.plume import PlumeSection
from krigeflow.config.quality import QualitySection
from krigeflow.config.section import Section
from krigeflow.config.validation import ValidationSection
from krigeflow.config.variogram import VariogramSection


class Settings(Section):
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    """Seeds everything random: simulations, and the sampling of large data."""
    detrend: DetrendSection = DetrendSection()
    """The transform and the trend."""
    variogram: VariogramSection = VariogramSection()
    """The sample variogram."""
    model: ModelSection = ModelSection()
    """The covariance model."""
    validation: ValidationSection = ValidationSection()
    """What is held out, and what the model is for."""
    kriging: KrigingSection = KrigingSection()
    """The method, the grid, the times and the points."""
    plume: PlumeSection | None = None
    """Without it, there is no plume stage."""
    indicators: IndicatorsSection | None = None
    """Means, percentiles and counts above a limit, by year or month. Without it, there are none."""
    quality: QualitySection = QualitySection()
    """Which suspect values are held back."""

    @classmethod
    def parse(cls, given: Mapping[str, Any], folder: Path = Path(), source: str = "") -> Self:
        """From plain keys and values, with paths relative to `folder`."""
        # A heading with nothing under it asks for the defaults.
        filled = {key: value for key, value in given.items() if value is not None}
        return parse_section(cls, filled, folder, source)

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
        if self.indicators and (self.kriging.grid is None or self.kriging.lead):
            raise ValueError(
                "indicators are maps of the measured past; remove `indicators`, or else "
                "`kriging.grid: null` and `kriging.lead`"
            )
        if self.kriging.mean is not None and self.detrend.spatial != "none":
            raise ValueError("kriging.mean needs `detrend.spatial: none`; station means replace it")
        return self

    @property
    def covariates(self) -> list[str]:
        """Every covariate that the analysis uses."""
        return list(dict.fromkeys([*self.mean_covariates, *self.model.distance_axes]))

    @property
    def rasters(self) -> dict[str, Raster]:
        """The rasters of those covariates that have one."""
        return {name: own for name, own in self.kriging.rasters.items() if name in self.covariates}

    @property
    def mean_covariates(self) -> list[str]:
        """Those on which the mean depends."""
        return list(dict.fromkeys([*self.detrend.covariates, *self.kriging.drift.covariates]))
