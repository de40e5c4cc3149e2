"""How much each customer will deliver if it is called: a calibrated Gaussian process on scale-free features.

response = load * (first guess + the process's correction), blended with simple rules by ``fallback``. Wu et al. 2022
call this the response potential.

Tables here have the columns of ``dr_features``. A training table adds ``event``, a number that rises with time, and its
rows are in that order. It also adds shares of the load: ``share``, the verified saving, from which the mean is learned;
``share_sd``, that figure's own error; and ``settled_share``, the contract's figure, which the intervals must hold.
"""

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from lp_pipeline.methods.arrays import mean_where
from lp_pipeline.methods.parameters import Response
from lp_pipeline.methods.response.calibration import NO_SHOW_SDS, PRIOR_LOADINGS, RawForecast, calibrate
from lp_pipeline.methods.response.fallback import source_forecasts, source_weights
from lp_pipeline.methods.response.features import FEATURE_UNIT, LOAD, VARIANTS, scale_free_features
from lp_pipeline.methods.response.gaussian_process import Hyperparameters, Observations, Posterior, fit_hyperparameters
from lp_pipeline.methods.response.willingness import MIN_BASELINE_KW, scale_kw
from lp_pipeline.methods.slots import Floats, Ints

TUNING_ROWS = 500
CALIBRATION_EVENTS = 12
CALIBRATION_ROWS = 4000
PREDICTION_ROWS = 2000  # at a time, which bounds memory
FIRST_DOUBT = 1.2  # about a new customer's offer; a long record takes away 1 of it
OFFER_VARIANCE = 1 / 8  # of the share of an offer that is delivered, for each unit of that doubt
PRIOR_OFFERS = 0.2  # the prior, that half of an offer is delivered, is worth an offer of this share of a load
USUAL_CORRELATION = 0.6  # of a customer's load with the grid's, from day to day
LEAST_VARIANCE = 0.02**2

# Sums split over threads round differently, and the optimiser would carry that into the results.
_one_thread = ThreadpoolController().wrap(limits=1)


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
        actual = training.share.to_numpy(float)
        offers = scale_free_features(training, variant).offer
        self._usual_delivery = max((actual.sum() + PRIOR_OFFERS / 2) / (offers.sum() + PRIOR_OFFERS), 0)
        features = scale_free_features(training, variant, self._usual_delivery)
        _, events = np.unique(training.event, return_inverse=True)
        self._variant = variant
        self._centre = np.nan_to_num(mean_where(self._used(features), axis=0))

        data = self._observations(features, actual, training.share_sd.to_numpy(float), events)
        kept = _evenly_spaced(np.arange(len(actual)), rules.max_responses)
        self.hyperparameters = hyperparameters or fit_hyperparameters(data.take(_evenly_spaced(kept, TUNING_ROWS)))
        self._posterior = Posterior(data.take(kept), self.hyperparameters)

        rows, correction, variance = self._unseen_predictions(data, kept, rules.min_responses)
        unseen = features.iloc[rows]
        forecasts = _source_forecasts(unseen, correction)
        # Large customers matter more to a plan, and noisy ones say less.
        importance = np.sqrt(scale_kw(training).to_numpy()[rows] / (data.known_variance[rows] + LEAST_VARIANCE))
        self.source_weights = source_weights(forecasts, actual[rows], importance)
        forecast = _raw_forecast(unseen, forecasts @ self.source_weights, variance)
        settled = training.settled_share.to_numpy(float)
        self.calibration = calibrate(forecast, settled[rows], events[rows], rules.interval)

    @_one_thread
    def predict(self, table: pd.DataFrame) -> pd.DataFrame:
        """Each row's ``mean_kw``, ``sd_kw``, ``lower_kw``, ``upper_kw`` and ``shared_sd_kw``, if it is called."""
        features = scale_free_features(table, self._variant, self._usual_delivery)
        blocks = np.array_split(self._scaled(features), len(features) // PREDICTION_ROWS + 1)
        correction, variance = np.concatenate([self._posterior.predict(block) for block in blocks], axis=1)
        mean = _source_forecasts(features, correction) @ self.source_weights
        forecast = _raw_forecast(features, mean, variance)
        lower, upper = self.calibration.interval(forecast)
        sd = self.calibration.sd(forecast)
        shared_sd = self.calibration.shared_sd(forecast)
        return _in_kw(table, forecast.mean, sd, lower, upper, shared_sd)

    def _used(self, features: pd.DataFrame) -> Floats:
        return features[list(VARIANTS[self._variant])].to_numpy()

    def _scaled(self, features: pd.DataFrame) -> Floats:
        """A feature that is unknown for a row sits at the training mean."""
        return np.nan_to_num(self._used(features) - self._centre) / FEATURE_UNIT

    def _observations(self, features: pd.DataFrame, actual: Floats, actual_sd: Floats, events: Ints) -> Observations:
        """The process learns the first guess's error, and trusts a row less if it is noisy or the customer is new."""
        errors = actual - features.expected_share.to_numpy()
        noise = np.where(np.isnan(actual_sd), features.baseline_noise, actual_sd)
        known_variance = noise**2 + features.own_sd**2 / 2
        known_variance += features.offer**2 * (FIRST_DOUBT - features.experience) * OFFER_VARIANCE
        # Without these, one hot day's poor showing would be put down to whatever features that day had.
        exposures = features[["grid_exposure", "expected_share"]].to_numpy() * PRIOR_LOADINGS
        return Observations(self._scaled(features), errors, events, known_variance.to_numpy(), exposures)

    def _unseen_predictions(self, data: Observations, kept: Ints, least_rows: int) -> tuple[Ints, Floats, Floats]:
        """Rows to calibrate on, with the mean and variance that the process gives each without having seen it.

        Each recent event is predicted from the events before it. With too few, each row is predicted from the others.
        """
        last_left_out = max(data.events[-1] - CALIBRATION_EVENTS, 0)
        rows: Ints = np.flatnonzero(data.events > last_left_out)
        if len(rows) < least_rows:
            _, variance = self._posterior.predict(data.features[kept])
            return kept, self._posterior.leave_one_out(), variance
        rows = _evenly_spaced(rows, CALIBRATION_ROWS)
        predictions = []
        for event in np.unique(data.events[rows]):
            own = rows[data.events[rows] == event]
            predictions.append(self._posterior.predict(data.features[own], before_event=event))
        correction, variance = np.concatenate(predictions, axis=1)
        return rows, correction, variance


def prior_forecast(table: pd.DataFrame) -> pd.DataFrame:
    """With nothing to learn from: anywhere from no response to the largest step, and half of it on average.

    A smaller bid lowers the mean, and a larger one raises the upper bound.
    """
    features = scale_free_features(table, "without_willingness")
    sheddable = np.fmax(features.high_step, features.offer).to_numpy()
    bid = features.bid_share.to_numpy()
    noise = np.hypot(features.baseline_noise.to_numpy(), 0.03)
    mean = np.fmin(sheddable, bid) / 2
    sd = np.hypot(mean, noise)
    lower = -NO_SHOW_SDS * noise
    upper = np.fmax(sheddable, bid) + 2 * noise
    return _in_kw(table, mean, sd, lower, upper, shared_sd=sd / 2)


def similarity_forecast(training: pd.DataFrame, table: pd.DataFrame, neighbours: int = 10) -> Floats:
    """The paper's comparison method, in kW: the known responses of the nearest loads, weighted by their likeness."""
    # scikit-learn takes a second to import, which commands that don't use it should not wait for.
    from sklearn.neighbors import KNeighborsRegressor

    def load_features(rows: pd.DataFrame) -> Floats:
        return scale_free_features(rows, "without_willingness")[list(LOAD)].fillna(0).to_numpy()

    model = KNeighborsRegressor(min(neighbours, len(training)), weights=lambda distances: 1 / (distances + 0.01))
    model.fit(load_features(training), training.share.to_numpy())
    shares = np.clip(model.predict(load_features(table)), 0, 1)
    return shares * np.maximum(scale_kw(table).to_numpy(), 0)


def _evenly_spaced(rows: Ints, most: int) -> Ints:
    positions = np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int)
    return rows[np.unique(positions)]


def _source_forecasts(features: pd.DataFrame, correction: Floats) -> Floats:
    return source_forecasts(features, np.clip(features.expected_share.to_numpy() + correction, 0, 1))


def _raw_forecast(features: pd.DataFrame, mean: Floats, model_variance: Floats) -> RawForecast:
    """The mean, with each plausible source of its error. Calibration decides how much each one counts."""
    noise = features.baseline_noise.to_numpy()
    offer = features.offer.to_numpy()
    newness = 1 - features.experience.to_numpy()
    sources = {
        "the same for everyone": np.full(len(mean), 0.0005),
        "the process's own doubt": model_variance,
        "baseline error": noise**2,
        "varying effort": mean**2 / 20,
        "delivering all or nothing": mean * np.maximum(offer - mean, 0) / 4,
        "a short record": newness * offer**2 / 4,
        "the spread of its own record": features.own_sd.to_numpy() ** 2,
    }
    return RawForecast(
        mean=mean,
        variance_sources=np.column_stack(list(sources.values())),
        baseline_sd=np.hypot(noise, 0.01),
        # A correlation from 15 days is rough, and a plan would pick those for whom it came out low by chance.
        grid_sd=(features.grid_exposure.to_numpy() + USUAL_CORRELATION * noise) / 2,
    )


def _in_kw(
    table: pd.DataFrame, mean: Floats, sd: Floats, lower: Floats, upper: Floats, shared_sd: Floats
) -> pd.DataFrame:
    """From shares to kW. Nobody moves more than its load, and one with none moves nothing."""
    shares = {
        "mean_kw": mean,
        "sd_kw": sd,
        "lower_kw": lower,
        "upper_kw": np.minimum(upper, 1),
        "shared_sd_kw": shared_sd,
    }
    load_kw = scale_kw(table).mask(lambda kw: kw <= MIN_BASELINE_KW, 0.0)
    in_kw = pd.DataFrame(shares, index=table.index).mul(load_kw, axis=0)
    return in_kw + 0.0  # turns -0.0 into 0.0
