"""How much each customer will deliver: a calibrated Gaussian process on scale-free features.

Tables here have the columns of ``dr_features``. A training table adds ``share``, the settled response over its
baseline, and ``event``, a number that rises with time; its rows are in that order.
"""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from threadpoolctl import ThreadpoolController

from lp_pipeline.methods.arrays import mean_where, ratio
from lp_pipeline.methods.calibration import PRIOR_LOADINGS, Forecast, calibrate
from lp_pipeline.methods.gaussian_process import Hyperparameters, Observations, Posterior, fit_hyperparameters
from lp_pipeline.methods.parameters import Response
from lp_pipeline.methods.rounds import STEP_COLUMNS
from lp_pipeline.methods.slots import Floats, Ints
from lp_pipeline.methods.willingness import MIN_BASELINE_KW, believable_kw

LOAD = (
    "scale_factor",
    "low_step",
    "mid_step",
    "high_step",
    "baseline_noise",
    "rest_day",
    "offer",
    "grid_exposure",
    "baseline_excess",
    "latest_excess",
)
RECORD = ("bid_rate", "valid_rate", "experience", "expected_share", "last_share", "own_sd")
BID = ("bid_share", "declared_to_contract", "price_to_cap")
VARIANTS = {"with_bids": LOAD + RECORD + BID, "without_bids": LOAD + RECORD, "without_willingness": LOAD}
FEATURE_UNIT = 0.25  # every feature is a share or a ratio near 1, so one scale suits all
PRIOR_EVENTS = 0.4
TUNING_ROWS = 500
CALIBRATION_EVENTS, CALIBRATION_ROWS = 12, 4000

# Sums split over threads round differently, and the optimiser would carry that into the results.
_one_thread = ThreadpoolController().wrap(limits=1)


def _share_of_baseline(table: pd.DataFrame, column: str, most: float = 1.0) -> Floats:
    return np.clip(ratio(table[column], table.baseline_kw, 0.0), 0, most)


def _features(table: pd.DataFrame, variant: str) -> pd.DataFrame:
    """Every scale-free feature, and the first guess that the process corrects.

    The guess is the believable offer times the customer's own rate of delivery, drawn toward one half while
    its record is short.
    """
    features = {name.removesuffix("_kw"): _share_of_baseline(table, name) for name in STEP_COLUMNS}
    offered_kw = {"with_bids": table.declared_kw, "without_bids": table.past_award_kw}.get(variant, np.nan)
    offer_kw = believable_kw(offered_kw, table)
    offer = ratio(offer_kw, table.baseline_kw, 0.0)
    # How many events like this one the record is worth.
    like_events = np.fmin(ratio(table.past_believable_kw, offer_kw), table.responses) * (
        variant != "without_willingness"
    )
    experience = np.asarray(like_events / (like_events + PRIOR_EVENTS), float)
    delivery = experience * np.nan_to_num(table.past_delivery) + (1 - experience) / 2
    has_record = experience > 0
    features |= {
        "scale_factor": np.clip(table.scale_factor, 0.5, 1.5),
        "baseline_noise": np.nan_to_num(_share_of_baseline(table, "baseline_sd_kw"), nan=0.2),
        "rest_day": ~table.is_workday.to_numpy(bool) * FEATURE_UNIT,
        "offer": offer,
        "latest_excess": np.clip(ratio(table.latest_kw - table.baseline_kw, table.baseline_kw, 0.0), -0.3, 0.3),
        "grid_exposure": np.nan_to_num(_share_of_baseline(table, "grid_sd_kw")),
        "baseline_excess": np.clip(ratio(table.baseline_kw - table.usual_kw, table.baseline_kw, 0.0), -0.3, 0.3),
        "bid_rate": table.bid_rate,
        "valid_rate": table.valid_rate,
        "experience": experience,
        "expected_share": np.clip(offer * delivery, 0, 1),
        "last_share": np.clip(offer * np.where(has_record, table.last_delivery, delivery), 0, 1),
        "own_sd": np.clip(offer * np.where(has_record, np.nan_to_num(table.past_delivery_sd), 0), 0, 1),
        "bid_share": _share_of_baseline(table, "declared_kw", 1.5),
        "declared_to_contract": np.clip(table.declared_to_contract, 0, 1.5),
        "price_to_cap": np.clip(table.price_to_cap, 0, 1.5),
    }
    return pd.DataFrame({name: np.asarray(values, float) for name, values in features.items()})


def _evenly(rows: Ints, most: int) -> Ints:
    return rows[np.unique(np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int))]


class PotentialModel:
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
        features, actual = _features(training, variant), training.share.to_numpy(float)
        events = np.unique(training.event, return_inverse=True)[1]
        self._centre = np.nan_to_num(mean_where(features[list(VARIANTS[variant])].to_numpy(), axis=0))
        data = Observations(
            self._scaled(features),
            actual - features.expected_share.to_numpy(),
            events,
            (
                features.baseline_noise**2
                + features.own_sd**2 / 2
                + features.offer**2 * (1.2 - features.experience) / 8
            ).to_numpy(),
            # Without these, one hot day's poor showing would be put down to whatever features that day had.
            features[["grid_exposure", "expected_share"]].to_numpy() * PRIOR_LOADINGS,
        )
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
        offer, newness = features.offer.to_numpy(), 1 - features.experience.to_numpy()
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
        features = _features(table, self._variant)
        scaled = self._scaled(features)
        blocks = np.array_split(scaled, len(scaled) // 2000 + 1)
        forecast = self._forecast(features, *np.concatenate([self._posterior.predict(b) for b in blocks], axis=1))
        lower, upper = self.calibration.interval(forecast)
        sd, shared_sd = self.calibration.sd(forecast), self.calibration.shared_sd(forecast)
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


def prior_potential(table: pd.DataFrame) -> pd.DataFrame:
    """With nothing to learn from: anywhere from no response to the largest step, and half of it on average.

    A smaller bid lowers the mean, and a larger one raises the upper bound.
    """
    features = _features(table, "without_willingness")
    reach, bid = np.fmax(features.high_step, features.offer).to_numpy(), features.bid_share.to_numpy()
    noise, mean = np.hypot(features.baseline_noise.to_numpy(), 0.03), np.fmin(reach, bid) / 2
    sd = np.hypot(mean, noise)
    return _in_kw(table, mean, sd, -2.5 * noise, np.fmax(reach, bid) + 2 * noise, sd / 2)


def similarity_potential(training: pd.DataFrame, table: pd.DataFrame, neighbours: int = 10) -> Floats:
    """A comparison method: the mean of known responses, as shares, weighted by likeness of load features."""
    known, asked = (_features(t, "without_willingness")[list(LOAD)].fillna(0) for t in (training, table))
    distances, rows = KDTree(known).query(asked, k=list(range(1, min(neighbours, len(known)) + 1)))
    shares = np.average(training.share.to_numpy()[rows], weights=1 / (distances + 0.01), axis=1)
    return np.clip(shares, 0, 1) * np.maximum(table.baseline_kw.to_numpy(), 0)
