"""Cross-validation of a pinned model on the latest stretch of a long record."""

from dataclasses import replace

from krigeflow.config.detrend import DetrendSection
from krigeflow.data.observations import Observations
from krigeflow.methods.detrend import Trend
from krigeflow.methods.detrend.uncertainty import TrendErrors
from krigeflow.methods.stationary import Covariances
from krigeflow.methods.stationary.coefficients import fit_jointly
from krigeflow.validation.cross_validation import CrossValidation


class PinnedCrossValidation(CrossValidation):
    """The folds hold the trend too, as the maps do: a few weeks could not fit a year's cycle."""

    def _train(
        self, training: Observations, section: DetrendSection, refit: bool
    ) -> tuple[Trend, Covariances]:
        trend = self.trend
        if not section.looks_ahead and (trend.moving_average or trend.polish):
            errors = TrendErrors(trend.errors.stations)
            trend = replace(trend, moving_average=None, polish=False, errors=errors)
        if not refit:
            return trend, self.covariances
        parts = trend.decompose(training)
        fit = fit_jointly(self.spec, training, parts.residuals, trend, self.settings)
        return trend, self.covariances.refitted(fit.model, parts, self.settings)
