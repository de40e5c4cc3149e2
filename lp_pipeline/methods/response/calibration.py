"""Spreads and intervals for responses, learned from the errors made on earlier events.

A Gaussian process has one noise level. Real customers don't: one is as steady as a clock, and the next sheds
a whole step or nothing. So the variance is a fitted mix of plausible sources, and the interval is conformal.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from lp_pipeline.methods.arrays import ratio
from lp_pipeline.methods.slots import Floats, Ints

LEAST_SD = 0.005
NO_SHOW_SDS = 2.5  # doing nothing leaves only baseline error, so an interval reaches this far below zero at most
PRIOR_LOADINGS, PRIOR_EVENTS = np.array([1.2, 0.115]), 4


def _variance(sources: Floats, weights: Floats) -> Floats:
    return LEAST_SD**2 + sources @ weights


@dataclass(frozen=True)
class Forecast:
    """Predictions as shares of the baseline, before calibration."""

    mean: Floats
    variance_sources: Floats
    """``(rows, sources)``, none negative."""
    baseline_sd: Floats
    grid_sd: Floats
    """The part of ``baseline_sd`` that moves with the grid."""

    @property
    def exposures(self) -> Floats:
        """A day can push everyone's load off its baseline, and can change how hard everyone tries."""
        return np.column_stack([self.grid_sd, self.mean])


@dataclass(frozen=True)
class Calibration:
    """What turns a forecast into a spread and an interval."""

    source_weights: Floats
    lower_sds: float
    upper_sds: float
    stretch: float
    shared_loadings: Floats
    """How far one day moves everyone together, in units of each of the forecast's exposures."""

    def sd(self, forecast: Forecast) -> Floats:
        return np.sqrt(_variance(forecast.variance_sources, self.source_weights))

    def shared_sd(self, forecast: Forecast) -> Floats:
        return np.minimum(forecast.exposures @ self.shared_loadings, self.sd(forecast))

    def interval(self, forecast: Forecast) -> tuple[Floats, Floats]:
        reach = self.stretch * self.sd(forecast)
        no_show = -self.stretch * NO_SHOW_SDS * forecast.baseline_sd
        return np.maximum(forecast.mean - self.lower_sds * reach, no_show), forecast.mean + self.upper_sds * reach


def _fit_source_weights(sources: Floats, errors: Floats) -> Floats:
    """Maximum likelihood, held lightly to a weight of one half so that few errors can't switch a source off."""
    start = np.full(sources.shape[1], np.log(0.5))

    def loss(logs: Floats) -> tuple[float, Floats]:
        variance = _variance(sources, np.exp(logs))
        value = np.sum(np.log(variance) + errors**2 / variance) + np.sum((logs - start) ** 2)
        slope = (1 / variance - errors**2 / variance**2) @ sources * np.exp(logs)
        return float(value), slope + 2 * (logs - start)

    return np.exp(minimize(loss, start, jac=True, method="L-BFGS-B", bounds=[(-10, 4)] * len(start)).x)


def _shared_loadings(exposures: Floats, errors: Floats, events: Ints) -> Floats:
    """Regress each event's errors on the exposures; both are in standard deviations.

    A loading is its coefficient's root mean square over the events, drawn toward a prior while they are few.
    """
    coefficients = [*np.diag(PRIOR_LOADINGS * np.sqrt(PRIOR_EVENTS))]
    for event in np.unique(events):
        own = exposures[events == event]
        # The ridge keeps an event with few customers from giving wild coefficients.
        coefficients.append(np.linalg.solve(own.T @ own + np.diag(PRIOR_LOADINGS**-2), own.T @ errors[events == event]))
    moments = np.array(coefficients).T @ coefficients / (len(np.unique(events)) + PRIOR_EVENTS)
    loadings = np.sqrt(np.diag(moments))
    # The two don't always come together, so their sum is scaled to be right for the customers that plans prefer.
    preferred = exposures[:, 1] @ exposures
    return loadings * ratio(np.sqrt(preferred @ moments @ preferred), preferred @ loadings, 1.0)


def calibrate(forecast: Forecast, actual: Floats, events: Ints, probability: float) -> Calibration:
    """Fit to forecasts that were made without seeing ``actual``."""
    errors = actual - forecast.mean
    weights = _fit_source_weights(forecast.variance_sources, errors)
    sd = np.sqrt(_variance(forecast.variance_sources, weights))
    standard = errors / sd
    tail = (1 - probability) / 2
    lower_sds, upper_sds = np.maximum(np.quantile(standard, [tail, 1 - tail]) * [-1, 1], 1.0)
    stretch_needed = np.maximum.reduce(
        [standard / upper_sds, -standard / lower_sds, -actual / (NO_SHOW_SDS * forecast.baseline_sd)]
    )
    level = min(1.0, probability * (1 + 1 / len(actual)))
    stretch = float(np.quantile(stretch_needed, level, method="higher"))
    loadings = _shared_loadings(forecast.exposures / sd[:, None], standard, events)
    return Calibration(weights, lower_sds, upper_sds, stretch, loadings)
