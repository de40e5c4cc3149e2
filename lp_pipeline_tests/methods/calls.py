"""A valid call of each public function."""

from decimal import Decimal

import numpy as np
import pandas as pd

from lp_pipeline import methods
from lp_pipeline.methods.portrait.indices import INDICES

ROWS = 5
WINDOW = slice(56, 64)
PEAK = (np.arange(96) >= 40) & (np.arange(96) < 60)
STAIRS = np.repeat([100.0, 400, 250, 100], [32, 32, 12, 20])


def valid_calls(seed):
    """Each function's arguments by name. Values are whole, so that they are the same in every type of number."""
    random = np.random.default_rng(seed)

    def whole(*shape, low=1, high=100):
        return random.integers(low, high, shape).astype(float)

    def with_gaps(kw):
        kw[0, 20:30] = np.nan
        return kw

    curves = {"baseline_kw": whole(ROWS, 96), "actual_kw": whole(ROWS, 96), "window": WINDOW}
    shares = {"pay_share": whole(ROWS), "deviation_share": whole(ROWS)}
    indices = pd.DataFrame(whole(ROWS, len(INDICES)), columns=INDICES)
    capacities_kw = np.sort(whole(ROWS, 3), axis=1)
    some_rows = np.arange(ROWS) % 3 == 1
    offers = {
        "mean_kw": whole(ROWS, low=20),
        "sd_kw": whole(ROWS, low=3, high=6),
        "shared_sd_kw": whole(ROWS, high=3),
        "cost": whole(ROWS),
        "past_events": 10,
    }
    selection = {"capacities_kw": capacities_kw, "gap_kw": 60.0, "refuses": some_rows}
    return {
        "Offers": offers,
        "above_mean": {"system_kw": whole(96)},
        "adjust_baseline": curves
        | {"rule": methods.Baseline(preset="10_in_10"), "comparable": random.random((ROWS, 96)) < 0.9},
        "blend": shares | {"pay_weight": 0.5},
        "clean_day": {
            "raw_kw": with_gaps(whole(ROWS, 96)),
            "rules": methods.Cleaning(),
            "history": whole(ROWS, 4, 96),
            "interval_minutes": np.full(ROWS, 15.0),
            "plausible_kw": whole(ROWS),
            "can_stick": some_rows,
            "gap_kw": np.where(np.isnan(with_gaps(whole(ROWS, 96))), 40.0, np.nan),
        },
        "deviation_kwh": {"customer_kw": whole(ROWS, 96), "system_kw": whole(96), "peak": PEAK},
        "entropy_pay_weight": shares | {"group": whole(ROWS, high=4)},
        "entropy_weights": {"matrix": whole(ROWS, 3)},
        "fuzzy_c_means": {"points": whole(ROWS, 3), "groups": 2, "fuzzifier": 2.0},
        "group_customers": {"scores": whole(ROWS, 3), "parameters": methods.Portrait()},
        "interruptible_kw": {
            "shape": methods.load_shape(STAIRS + whole(ROWS, 4, 96, high=5)),
            "start_slot": 56,
            "rules": methods.Response(),
        },
        "load_indices": {
            "workday_kw": whole(ROWS, 96),
            "rest_day_kw": whole(ROWS, 96),
            "peak": PEAK,
            "safety_kw": whole(ROWS),
            "safety_quantile": 0.05,
        },
        "load_shape": {"history_kw": STAIRS + whole(ROWS, 4, 96, high=5), "rules": methods.Response()},
        "misuse_score": {"points": whole(ROWS, 7, low=0, high=12), "rules": methods.Chargers()},
        "pay_shares": {"annual_output": whole(ROWS), "deviation_share": whole(ROWS)},
        "peak_energy_kwh": {"customer_kw": whole(ROWS, 96), "peak": PEAK},
        "peak_period": {"system_kw": whole(96), "share": 0.9},
        "proportional_shares": {"amounts": whole(ROWS)},
        "published_rule": {"amps": whole(ROWS, 96, high=9), "rules": methods.Chargers()},
        "rank_by_entropy_topsis": {
            "indices": whole(ROWS, 3),
            "more_is_better": np.array([True, False, True]),
            "rescale_mean": 0.75,
            "weights": whole(3),
        },
        "ranked_rounds": selection | {"tolerance_step": 0.005},
        "reliable_rounds": {"offers": methods.Offers(**offers), **selection, "confidence": 0.9},
        "satisfaction": curves
        | {"comfort_kw": whole(ROWS), "comfort_weight": some_rows * 1.0, "rules": methods.Response()}
        | {"direction": "shed"},
        "score_potentials": {
            "indices": indices,
            "parameters": methods.Portrait(),
            "weights": methods.weigh_indices(indices),
        },
        "screen_chargers": {
            "measured_kw": whole(ROWS, 4, 96, low=0, high=8),
            "rules": methods.Chargers(),
            "interval_minutes": np.full(ROWS, 15.0),
        },
        "select_baseline": {
            "history_kw": whole(ROWS, 7, 96),
            "window": WINDOW,
            "is_workday": True,
            "rule": methods.Baseline(preset="high_4_of_5"),
        },
        "settle": curves
        | {
            "award_kw": whole(ROWS),
            "valid_share": 0.5,
            "direction": "shed",
            "credited": whole(ROWS, 96, low=0, high=2),
        },
        "split_pool": {"pool": Decimal("100.10"), "shares": whole(ROWS)},
        "stl_decomposition": {"load_kw": whole(3, 96), "rules": methods.Response()},
        "temperature_correlation": {"max_kw": whole(ROWS, 9), "temp_c": whole(ROWS, 9, high=40)},
        "topsis": {"weighted": whole(ROWS, 3), "more_is_better": np.array([True, False, True])},
        "weigh_evidence": {
            "measured_kw": with_gaps(whole(ROWS, 96, low=0, high=8)),
            "rules": methods.Chargers(),
            "phases": whole(ROWS, high=4),
            "coarse": some_rows,
            "interval_minutes": np.full(ROWS, 15.0),
        },
        "weigh_indices": {"indices": indices, "parameters": methods.Portrait()},
    }
