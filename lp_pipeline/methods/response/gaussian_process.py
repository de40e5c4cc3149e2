"""Gaussian process regression with a length scale for each feature.

The covariance of two rows with features x and x' is::

    k = signal**2 * exp(-sum(((x - x') / length)**2) / 2)    a smooth effect of the features
      + linear**2 * (1 + x . x')                             a linear one
      + event**2 + exposures . exposures'                    if they are of the same event
      + noise**2 + known variance                            if they are the same row

scikit-learn has no kernel for the events' terms, and builds an ``n x n x features`` array at every step of the
optimiser, where here the gradient is two matrix products. It is the tests' oracle for the rest.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from lp_pipeline.methods.slots import Floats, Ints

START_SDS = (0.1, 0.03, 0.02, 0.05)
START_LENGTH = 3.0
SD_BOUNDS = (1e-3, 3.0)
LENGTH_BOUNDS = (0.5, 100.0)


@dataclass(frozen=True)
class Hyperparameters:
    """Standard deviations are in the target's unit, and length scales in the features'."""

    signal_sd: float
    linear_sd: float
    event_sd: float
    noise_sd: float
    length_scales: tuple[float, ...]

    @classmethod
    def from_logs(cls, logs: Floats) -> "Hyperparameters":
        signal_sd, linear_sd, event_sd, noise_sd, *length_scales = np.exp(logs).tolist()
        return cls(signal_sd, linear_sd, event_sd, noise_sd, tuple(length_scales))

    def smooth(self, a: Floats, b: Floats) -> Floats:
        lengths = np.array(self.length_scales)
        return self.signal_sd**2 * np.exp(-0.5 * cdist(a / lengths, b / lengths, "sqeuclidean"))

    def linear(self, a: Floats, b: Floats) -> Floats:
        return self.linear_sd**2 * (1 + a @ b.T)


@dataclass(frozen=True)
class Observations:
    """The rows that the process learns from."""

    features: Floats
    """``(rows, features)``, centred and scaled."""
    targets: Floats
    """With a prior mean of 0."""
    events: Ints
    """Each row's event, as a number that rises with time."""
    known_variance: Floats
    """Each row's own noise, as far as it is known beforehand."""
    exposures: Floats
    """``(rows, factors)``: how far each row moves with factors of unit variance that its event's rows share."""

    def take(self, rows: Ints) -> "Observations":
        return Observations(*(getattr(self, field.name)[rows] for field in fields(self)))


class _Covariance(NamedTuple):
    """The matrix, and the terms of it that the gradient needs."""

    total: Floats
    smooth: Floats
    linear: Floats
    event: Floats


def _covariance(data: Observations, model: Hyperparameters) -> _Covariance:
    same_event = data.events[:, None] == data.events
    smooth = model.smooth(data.features, data.features)
    linear = model.linear(data.features, data.features)
    event = model.event_sd**2 * same_event
    total = smooth + linear + event + same_event * (data.exposures @ data.exposures.T)
    total[np.diag_indices_from(total)] += model.noise_sd**2 + data.known_variance
    return _Covariance(total, smooth, linear, event)


def _lower_inverse(factor: Floats) -> Floats:
    """The lower triangle of a matrix's inverse, from its Cholesky factor."""
    inverse, _ = lapack.dpotri(factor, lower=True)
    return inverse


def negative_log_likelihood(logs: Floats, data: Observations) -> tuple[float, Floats]:
    """Minus the log marginal likelihood, and its gradient in the logarithms of the hyperparameters.

    With alpha = inverse(K) y, the derivative by any one is sum(W * dK) / 2, where W = inverse(K) - alpha alpha'.
    """
    model = Hyperparameters.from_logs(logs)
    covariance = _covariance(data, model)
    factor = cholesky(covariance.total, lower=True)
    alpha = cho_solve((factor, True), data.targets)
    misfit = 0.5 * data.targets @ alpha
    half_log_determinant = np.log(np.diag(factor)).sum()
    value = misfit + half_log_determinant + 0.5 * len(alpha) * np.log(2 * np.pi)

    lower = _lower_inverse(factor)
    w = lower + np.tril(lower, -1).T - np.outer(alpha, alpha)
    by_sd = [np.vdot(w, term) for term in (covariance.smooth, covariance.linear, covariance.event)]
    by_sd.append(model.noise_sd**2 * np.trace(w))
    # Expanding (x - x')**2 turns the sum over pairs into two matrix products.
    scaled = data.features / np.array(model.length_scales)
    w_smooth = w * covariance.smooth
    by_length = w_smooth.sum(axis=1) @ scaled**2 - (scaled * (w_smooth @ scaled)).sum(axis=0)
    return float(value), np.concatenate([by_sd, by_length])


def fit_hyperparameters(data: Observations) -> Hyperparameters:
    """Maximise the marginal likelihood from a fixed start, so that the same data gives the same fit."""
    features = data.features.shape[1]
    start = np.log(list(START_SDS) + [START_LENGTH] * features)
    bounds = np.log([SD_BOUNDS] * len(START_SDS) + [LENGTH_BOUNDS] * features)
    options = {"maxiter": 40, "ftol": 1e-5}
    best = minimize(negative_log_likelihood, start, (data,), "L-BFGS-B", jac=True, bounds=bounds, options=options)
    return Hyperparameters.from_logs(best.x)


class Posterior:
    """The process conditioned on observations, which must be in the order of their events."""

    def __init__(self, data: Observations, model: Hyperparameters) -> None:
        self._data = data
        self._model = model
        self._factor = cholesky(_covariance(data, model).total, lower=True)
        self._whitened_targets = solve_triangular(self._factor, data.targets, lower=True)

    def predict(self, features: Floats, before_event: int | None = None) -> tuple[Floats, Floats]:
        """The mean and variance at a new event, without noise or the event's own shared term.

        mean = k' inverse(K) y, and variance = k(x, x) - k' inverse(K) k. With ``before_event``, only earlier events
        are used. That needs no new factor, since theirs is the top corner of the whole.
        """
        model = self._model
        rows = len(self._data.events) if before_event is None else int((self._data.events < before_event).sum())
        known = self._data.features[:rows]
        cross = model.smooth(known, features) + model.linear(known, features)
        whitened_cross = solve_triangular(self._factor[:rows, :rows], cross, lower=True)
        mean = self._whitened_targets[:rows] @ whitened_cross
        prior_variance = model.signal_sd**2 + model.linear_sd**2 * (1 + (features**2).sum(axis=1))
        explained_variance = (whitened_cross**2).sum(axis=0)
        return mean, np.maximum(prior_variance - explained_variance, 0)

    def leave_one_out(self) -> Floats:
        """Each row's mean, predicted from all the other rows."""
        alpha = cho_solve((self._factor, True), self._data.targets)
        return self._data.targets - alpha / np.diag(_lower_inverse(self._factor))
