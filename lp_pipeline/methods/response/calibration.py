"""Standard deviations and intervals for responses, learned from the errors made on earlier events.

A Gaussian process has one noise level. Real customers don't: one is as steady as a clock, and the next sheds
a whole step or nothing. So the variance is a fitted mix of plausible sources, and the interval is conformal: it is
stretched until it would have held the promised share of earlier responses.

Everything here is a share of the customer's baseline.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from lp_pipeline.methods.arrays import ratio
from lp_pipeline.methods.slots import Floats, Ints

LEAST_SD = 0.005
NO_SHOW_SDS = 2.5  # doing nothing leaves only baseline error, so an interval reaches this far below zero at most
PRIOR_LOADINGS = np.array([1.2, 0.115])  # for the two exposures of a RawForecast
PRIOR_EVENTS = 4  # how many events that prior is worth


@dataclass(frozen=True)
class RawForecast:
    """Predictions before calibration."""

    mean: Floats
    variance_sources: Floats
    """``(rows, sources)``, none negative."""
    baseline_sd: Floats
    grid_sd: Floats
    """The part of ``baseline_sd`` that moves with the grid."""

    @property
    def exposures(self) -> Floats:
        """``(rows, 2)``. One day can push everyone's load off its baseline, and change how hard everyone tries."""
        return np.column_stack([self.grid_sd, self.mean])


@dataclass(frozen=True)
class Calibration:
    """What turns a raw forecast into a standard deviation and an interval."""

    source_weights: Floats
    lower_sds: float
    upper_sds: float
    stretch: float
    shared_loadings: Floats
    """How far one day moves everyone together, in units of each of the forecast's exposures."""

    def sd(self, forecast: RawForecast) -> Floats:
        return np.sqrt(_variance(forecast.variance_sources, self.source_weights))

    def shared_sd(self, forecast: RawForecast) -> Floats:
        return np.minimum(forecast.exposures @ self.shared_loadings, self.sd(forecast))

    def interval(self, forecast: RawForecast) -> tuple[Floats, Floats]:
        stretched_sd = self.stretch * self.sd(forecast)
        lower = forecast.mean - self.lower_sds * stretched_sd
        upper = forecast.mean + self.upper_sds * stretched_sd
        no_show = -self.stretch * NO_SHOW_SDS * forecast.baseline_sd
        return np.maximum(lower, no_show), upper


def calibrate(forecast: RawForecast, actual: Floats, events: Ints, probability: float) -> Calibration:
    """Fit to forecasts that were made without seeing ``actual``."""
    errors = actual - forecast.mean
    weights = _fit_source_weights(forecast.variance_sources, errors)
    sd = np.sqrt(_variance(forecast.variance_sources, weights))
    errors_sd = errors / sd

    tail = (1 - probability) / 2
    lowest_sd, highest_sd = np.quantile(errors_sd, [tail, 1 - tail])
    lower_sds = max(-lowest_sd, 1.0)
    upper_sds = max(highest_sd, 1.0)
    # For each response, the least stretch at which its interval would have held it.
    to_reach_above = errors_sd / upper_sds
    to_reach_below = -errors_sd / lower_sds
    to_pass_no_show = -actual / (NO_SHOW_SDS * forecast.baseline_sd)
    stretch_needed = np.maximum.reduce([to_reach_above, to_reach_below, to_pass_no_show])
    conformal_level = min(1.0, probability * (1 + 1 / len(actual)))
    stretch = float(np.quantile(stretch_needed, conformal_level, method="higher"))

    loadings = _shared_loadings(forecast.exposures / sd[:, None], errors_sd, events)
    return Calibration(weights, lower_sds, upper_sds, stretch, loadings)


def _variance(sources: Floats, weights: Floats) -> Floats:
    return LEAST_SD**2 + sources @ weights


def _fit_source_weights(sources: Floats, errors: Floats) -> Floats:
    """Maximum likelihood, with a weak prior at one half so that a few errors can't switch a source off."""
    start = np.full(sources.shape[1], np.log(0.5))

    def loss_and_gradient(logs: Floats) -> tuple[float, Floats]:
        variance = _variance(sources, np.exp(logs))
        loss = np.sum(np.log(variance) + errors**2 / variance) + np.sum((logs - start) ** 2)
        gradient = (1 / variance - errors**2 / variance**2) @ sources * np.exp(logs)
        return float(loss), gradient + 2 * (logs - start)

    best = minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B", bounds=[(-10, 4)] * len(start))
    return np.exp(best.x)


def _shared_loadings(exposures: Floats, errors: Floats, events: Ints) -> Floats:
    """Regress each event's errors on the exposures; both are in standard deviations.

    A loading is its coefficient's root mean square over the events, drawn toward the prior while they are few.
    """
    # The ridge keeps an event with few customers from giving wild coefficients.
    ridge = np.diag(PRIOR_LOADINGS**-2)
    coefficients = list(np.diag(PRIOR_LOADINGS * np.sqrt(PRIOR_EVENTS)))
    distinct_events = np.unique(events)
    for event in distinct_events:
        own = exposures[events == event]
        coefficients.append(np.linalg.solve(own.T @ own + ridge, own.T @ errors[events == event]))
    moments = np.array(coefficients).T @ coefficients / (len(distinct_events) + PRIOR_EVENTS)
    loadings = np.sqrt(np.diag(moments))

    # The two effects don't always come together, so adding their loadings overstates the risk. They are scaled to be
    # right for a plan that favours the customers whose mean is large beside their standard deviation.
    plan_exposure = exposures[:, 1] @ exposures
    true_sd = np.sqrt(plan_exposure @ moments @ plan_exposure)
    return loadings * ratio(true_sd, plan_exposure @ loadings, 1.0)
