"""Spreads and intervals for responses, learned from the errors made on earlier events.

A Gaussian process has one noise level. Real customers don't: one is as steady as a clock, and the next sheds
a whole step or nothing. So the variance is a fitted mix of plausible sources, and the interval is conformal.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from lp_pipeline.methods.slots import Floats, Ints

LEAST_SD = 0.005
NO_SHOW_SDS = (
    2.5  # doing nothing leaves only baseline error, so an interval reaches this far below zero at most
)
PRIOR_CORRELATION, PRIOR_EVENTS = 0.15, 2


@dataclass(frozen=True)
class Forecast:
    """Predictions as shares of the baseline, before calibration."""

    mean: Floats
    variance_sources: Floats
    """``(rows, sources)``, none negative."""
    baseline_sd: Floats


@dataclass(frozen=True)
class Calibration:
    """What turns a forecast into a spread and an interval."""

    source_weights: Floats
    lower_sds: float
    upper_sds: float
    stretch: float
    correlation: float
    """Between the errors of two customers in one event."""

    def sd(self, forecast: Forecast) -> Floats:
        return np.sqrt(LEAST_SD**2 + forecast.variance_sources @ self.source_weights)

    def interval(self, forecast: Forecast) -> tuple[Floats, Floats]:
        reach = self.stretch * self.sd(forecast)
        no_show = -self.stretch * NO_SHOW_SDS * forecast.baseline_sd
        return np.maximum(
            forecast.mean - self.lower_sds * reach, no_show
        ), forecast.mean + self.upper_sds * reach


def _fit_source_weights(sources: Floats, errors: Floats) -> Floats:
    """Maximum likelihood, held lightly to a weight of one half so that few errors can't switch a source off."""
    start = np.full(sources.shape[1], np.log(0.5))

    def loss(logs: Floats) -> tuple[float, Floats]:
        variance = LEAST_SD**2 + sources @ np.exp(logs)
        value = np.sum(np.log(variance) + errors**2 / variance) + np.sum((logs - start) ** 2)
        slope = (1 / variance - errors**2 / variance**2) @ sources * np.exp(logs)
        return float(value), slope + 2 * (logs - start)

    return np.exp(minimize(loss, start, jac=True, method="L-BFGS-B", bounds=[(-10, 4)] * len(start)).x)


def _shared_correlation(standard_errors: Floats, events: Ints) -> float:
    """The mean product of two errors from one event, drawn toward a cautious prior while events are few."""
    _, event, sizes = np.unique(events, return_inverse=True, return_counts=True)
    products = np.bincount(event, standard_errors) ** 2 - np.bincount(event, standard_errors**2)
    by_event = products[sizes > 1] / (sizes * (sizes - 1))[sizes > 1]
    return float(
        np.clip(
            (by_event.sum() + PRIOR_CORRELATION * PRIOR_EVENTS) / (len(by_event) + PRIOR_EVENTS), 0.02, 0.9
        )
    )


def calibrate(forecast: Forecast, actual: Floats, events: Ints, probability: float) -> Calibration:
    """Fit to forecasts that were made without seeing ``actual``."""
    errors = actual - forecast.mean
    weights = _fit_source_weights(forecast.variance_sources, errors)
    standard = errors / np.sqrt(LEAST_SD**2 + forecast.variance_sources @ weights)
    tail = (1 - probability) / 2
    lower_sds, upper_sds = np.maximum(np.quantile(standard, [tail, 1 - tail]) * [-1, 1], 1.0)
    stretch_needed = np.maximum.reduce(
        [standard / upper_sds, -standard / lower_sds, -actual / (NO_SHOW_SDS * forecast.baseline_sd)]
    )
    level = min(1.0, probability * (1 + 1 / len(actual)))
    stretch = float(np.quantile(stretch_needed, level, method="higher"))
    return Calibration(weights, lower_sds, upper_sds, stretch, _shared_correlation(standard, events))
