"""Gaussian process regression with a length scale for each feature.

The covariance is an RBF kernel, plus a linear one, plus a term that rows of one event share, plus noise.
scikit-learn defines the same model and is the test's oracle, but it builds an ``n x n x features`` array at
every step of the optimiser; here the gradient is two matrix products.
"""

from dataclasses import dataclass, fields

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from lp_pipeline.methods.slots import Floats, Ints

START_SDS = (0.1, 0.03, 0.02, 0.05)
START_LENGTH = 3.0
SD_BOUNDS, LENGTH_BOUNDS = (1e-3, 3.0), (0.5, 100.0)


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
        signal, linear, event, noise, *lengths = np.exp(logs).tolist()
        return cls(signal, linear, event, noise, tuple(lengths))

    def smooth(self, a: Floats, b: Floats) -> Floats:
        lengths = np.array(self.length_scales)
        return self.signal_sd**2 * np.exp(-0.5 * cdist(a / lengths, b / lengths, "sqeuclidean"))

    def linear(self, a: Floats, b: Floats) -> Floats:
        return self.linear_sd**2 * (1 + a @ b.T)


@dataclass(frozen=True)
class Observations:
    """Scaled features, centred targets, each row's event, and noise known beforehand as a variance."""

    features: Floats
    targets: Floats
    events: Ints
    known_variance: Floats
    exposures: Floats
    """``(rows, factors)``: how far each row moves with factors of unit variance that its event's rows share."""

    def take(self, rows: Ints) -> "Observations":
        return Observations(*(getattr(self, field.name)[rows] for field in fields(self)))


def _covariance(data: Observations, model: Hyperparameters) -> tuple[Floats, tuple[Floats, Floats, Floats]]:
    same_event = data.events[:, None] == data.events
    terms = (
        model.smooth(data.features, data.features),
        model.linear(data.features, data.features),
        model.event_sd**2 * same_event,
    )
    total = terms[0] + terms[1] + terms[2] + same_event * (data.exposures @ data.exposures.T)
    total[np.diag_indices_from(total)] += model.noise_sd**2 + data.known_variance
    return total, terms


def negative_log_likelihood(logs: Floats, data: Observations) -> tuple[float, Floats]:
    """Minus the log marginal likelihood, and its gradient in the logarithms of the hyperparameters."""
    model = Hyperparameters.from_logs(logs)
    covariance, terms = _covariance(data, model)
    factor = cholesky(covariance, lower=True)
    weights = cho_solve((factor, True), data.targets)
    value = 0.5 * data.targets @ weights + np.log(np.diag(factor)).sum() + 0.5 * len(weights) * np.log(2 * np.pi)
    inverse = lapack.dpotri(factor, lower=True)[0]
    pull = inverse + np.tril(inverse, -1).T - np.outer(weights, weights)
    scaled = data.features / np.array(model.length_scales)
    smooth_pull = pull * terms[0]
    by_length = smooth_pull.sum(axis=1) @ scaled**2 - (scaled * (smooth_pull @ scaled)).sum(axis=0)
    by_sd = [*(np.vdot(pull, term) for term in terms), model.noise_sd**2 * np.trace(pull)]
    return float(value), np.concatenate([by_sd, by_length])


def fit_hyperparameters(data: Observations) -> Hyperparameters:
    """Maximise the marginal likelihood from a fixed start, so that the same data gives the same fit."""
    features = data.features.shape[1]
    start = np.log([*START_SDS, *[START_LENGTH] * features])
    bounds = np.log([SD_BOUNDS] * len(START_SDS) + [LENGTH_BOUNDS] * features)
    options = {"maxiter": 40, "ftol": 1e-5}
    best = minimize(negative_log_likelihood, start, (data,), "L-BFGS-B", jac=True, bounds=bounds, options=options)
    return Hyperparameters.from_logs(best.x)


class Posterior:
    """The process conditioned on observations, which must be in the order of their events."""

    def __init__(self, data: Observations, model: Hyperparameters) -> None:
        self._data, self._model = data, model
        self._factor = cholesky(_covariance(data, model)[0], lower=True)
        self._innovations = solve_triangular(self._factor, data.targets, lower=True)

    def predict(self, features: Floats, before_event: int | None = None) -> tuple[Floats, Floats]:
        """The mean and variance at a new event, without noise or the event's own shared term.

        With ``before_event``, only earlier events are used. Their factor is the top corner of the whole.
        """
        rows = len(self._innovations) if before_event is None else int((self._data.events < before_event).sum())
        model, known = self._model, self._data.features[:rows]
        cross = model.smooth(known, features) + model.linear(known, features)
        reach = solve_triangular(self._factor[:rows, :rows], cross, lower=True)
        prior = model.signal_sd**2 + model.linear_sd**2 * (1 + (features**2).sum(axis=1))
        return self._innovations[:rows] @ reach, np.maximum(prior - (reach**2).sum(axis=0), 0)

    def leave_one_out(self) -> Floats:
        """Each row's mean, predicted from all the other rows."""
        inverse_diagonal = np.diag(lapack.dpotri(self._factor, lower=True)[0])
        return self._data.targets - cho_solve((self._factor, True), self._data.targets) / inverse_diagonal
