"""How much each customer will deliver: a calibrated Gaussian process on scale-free features.

Tables here have the columns of ``dr_features``. A training table adds ``share``, the settled response over its
baseline, and ``event``, a number that rises with time; its rows are in that order.
"""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from threadpoolctl import ThreadpoolController

from lp_pipeline.methods.arrays import mean_where
from lp_pipeline.methods.parameters import Response
from lp_pipeline.methods.response.calibration import NO_SHOW_SDS, PRIOR_LOADINGS, Forecast, calibrate
from lp_pipeline.methods.response.features import FEATURE_UNIT, LOAD, VARIANTS, scale_free_features
from lp_pipeline.methods.response.gaussian_process import Hyperparameters, Observations, Posterior, fit_hyperparameters
from lp_pipeline.methods.response.willingness import MIN_BASELINE_KW
from lp_pipeline.methods.slots import Floats, Ints

TUNING_ROWS = 500
CALIBRATION_EVENTS, CALIBRATION_ROWS = 12, 4000

# Sums split over threads round differently, and the optimiser would carry that into the results.
_one_thread = ThreadpoolController().wrap(limits=1)


def _evenly(rows: Ints, most: int) -> Ints:
    return rows[np.unique(np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int))]


class ResponseModel:
    """The process, conditioned and calibrated on past responses.

    Cost is bounded whatever the history: hyperparameters are tuned on 500 rows, the process is conditioned on
    ``rules.max_responses``, and calibration uses 4,000.
    """

    @_one_thread
    def __init__(
        self,
        training: pd.DataFrame,
        rules: Response,
        variant: str = "with_bids",
        hyperparameters: Hyperparameters | None = None,
    ) -> None:
        self._variant = variant
        features = scale_free_features(training, variant)
        actual = training.share.to_numpy(float)
        events = np.unique(training.event, return_inverse=True)[1]
        self._centre = np.nan_to_num(mean_where(features[list(VARIANTS[variant])].to_numpy(), axis=0))
        known_variance = features.baseline_noise**2 + features.own_sd**2 / 2
        known_variance += features.offer**2 * (1.2 - features.experience) / 8
        # Without these, one hot day's poor showing would be put down to whatever features that day had.
        exposures = features[["grid_exposure", "expected_share"]].to_numpy() * PRIOR_LOADINGS
        targets = actual - features.expected_share.to_numpy()
        data = Observations(self._scaled(features), targets, events, known_variance.to_numpy(), exposures)
        kept = _evenly(np.arange(len(actual)), rules.max_responses)
        self.hyperparameters = hyperparameters or fit_hyperparameters(data.take(_evenly(kept, TUNING_ROWS)))
        self._posterior = Posterior(data.take(kept), self.hyperparameters)

        # Honest errors come from predicting each event from those before it.
        rows: Ints = np.flatnonzero(events > max(events[-1] - CALIBRATION_EVENTS, 0))
        if len(rows) >= rules.min_responses:
            rows = _evenly(rows, CALIBRATION_ROWS)
            parts = [
                self._posterior.predict(data.features[rows[events[rows] == e]], e) for e in np.unique(events[rows])
            ]
            correction, variance = np.concatenate(parts, axis=1)
        else:
            rows, correction = kept, self._posterior.leave_one_out()
            variance = self._posterior.predict(data.features[kept])[1]
        forecast = self._forecast(features.iloc[rows], correction, variance)
        self.calibration = calibrate(forecast, actual[rows], events[rows], rules.interval)

    def _scaled(self, features: pd.DataFrame) -> Floats:
        """A feature that is unknown for a row sits at the training mean."""
        return np.nan_to_num(features[list(VARIANTS[self._variant])].to_numpy() - self._centre) / FEATURE_UNIT

    def _forecast(self, features: pd.DataFrame, correction: Floats, variance: Floats) -> Forecast:
        mean = np.clip(features.expected_share.to_numpy() + correction, 0, 1)
        noise = features.baseline_noise.to_numpy()
        offer = features.offer.to_numpy()
        newness = 1 - features.experience.to_numpy()
        sources = {
            "everyone": np.full(len(mean), 0.0005),
            "model": variance,
            "baseline": noise**2,
            "effort": mean**2 / 20,
            "all or nothing": mean * np.maximum(offer - mean, 0) / 4,
            "short record": newness * offer**2 / 4,
            "own record": features.own_sd.to_numpy() ** 2,
        }
        return Forecast(
            mean, np.column_stack(list(sources.values())), np.hypot(noise, 0.01), features.grid_exposure.to_numpy()
        )

    @_one_thread
    def predict(self, table: pd.DataFrame) -> pd.DataFrame:
        """Each row's ``mean_kw``, ``sd_kw``, ``lower_kw``, ``upper_kw`` and ``shared_sd_kw``, if it is called."""
        features = scale_free_features(table, self._variant)
        scaled = self._scaled(features)
        blocks = np.array_split(scaled, len(scaled) // 2000 + 1)
        forecast = self._forecast(features, *np.concatenate([self._posterior.predict(b) for b in blocks], axis=1))
        lower, upper = self.calibration.interval(forecast)
        sd = self.calibration.sd(forecast)
        shared_sd = self.calibration.shared_sd(forecast)
        return _in_kw(table, forecast.mean, sd, lower, upper, shared_sd)


def _in_kw(
    table: pd.DataFrame, mean: Floats, sd: Floats, lower: Floats, upper: Floats, shared_sd: Floats
) -> pd.DataFrame:
    """Nobody sheds more than its baseline, and a customer with no load in the window sheds nothing."""
    shares = {
        "mean_kw": mean,
        "sd_kw": sd,
        "lower_kw": lower,
        "upper_kw": np.minimum(upper, 1),
        "shared_sd_kw": shared_sd,
    }
    load_kw = table.baseline_kw.mask(table.baseline_kw <= MIN_BASELINE_KW, 0.0)
    return pd.DataFrame(shares, index=table.index).mul(load_kw, axis=0) + 0.0


def prior_forecast(table: pd.DataFrame) -> pd.DataFrame:
    """With nothing to learn from: anywhere from no response to the largest step, and half of it on average.

    A smaller bid lowers the mean, and a larger one raises the upper bound.
    """
    features = scale_free_features(table, "without_willingness")
    reach = np.fmax(features.high_step, features.offer).to_numpy()
    bid = features.bid_share.to_numpy()
    noise = np.hypot(features.baseline_noise.to_numpy(), 0.03)
    mean = np.fmin(reach, bid) / 2
    sd = np.hypot(mean, noise)
    return _in_kw(table, mean, sd, -NO_SHOW_SDS * noise, np.fmax(reach, bid) + 2 * noise, sd / 2)


def similarity_forecast(training: pd.DataFrame, table: pd.DataFrame, neighbours: int = 10) -> Floats:
    """A comparison method: the mean of known responses, as shares, weighted by likeness of load features."""
    known, asked = (scale_free_features(t, "without_willingness")[list(LOAD)].fillna(0) for t in (training, table))
    distances, rows = KDTree(known).query(asked, k=list(range(1, min(neighbours, len(known)) + 1)))
    shares = np.average(training.share.to_numpy()[rows], weights=1 / (distances + 0.01), axis=1)
    return np.clip(shares, 0, 1) * np.maximum(table.baseline_kw.to_numpy(), 0)
