import numpy as np
import pandas as pd
import pytest

from benchmarks import programme, response
from benchmarks.campus import Campus
from lp_pipeline.evaluation.response import plan_again, score_plans, score_predictions
from lp_pipeline.methods.parameters import Selection


@pytest.fixture(scope="module")
def back_test(tmp_path_factory):
    root = tmp_path_factory.mktemp("simulated")
    response.write_simulated(root, seed=2000, customers=200, events=12)
    return response.back_test(root)


def test_potential_is_calibrated_and_beats_the_other_methods(back_test):
    predictions, plans = back_test
    scores = score_predictions(predictions).set_index("method")
    others = ["zero", "half the bid", "own mean", "load factor", "similarity", "without willingness"]
    assert 0.93 <= scores.coverage["ours"] <= 0.97
    assert scores.wape["ours"] <= 0.35 * scores.wape["bid"]
    assert scores.wape["ours"] < scores.wape[others].min()
    assert (predictions.upper_kw <= predictions.baseline_kw).all()
    assert (predictions.day < predictions.event_day).all()
    assert score_plans(plans).set_index("plan").closed_gap["from the bids"] < 0.5


def promises_kept(predictions, rules):
    """A dozen events can't tell 95% from 80%, so each is planned many times over, among a few of its customers.

    They are all scaled to one size. Otherwise a large one would overshoot the gap at any confidence.
    """
    columns = ["mean_kw", "sd_kw", "shared_sd_kw", "order_kw", "bid", "response_kw"]
    alike = predictions[predictions.mean_kw > 0.1 * predictions.baseline_kw].assign(satisfaction=1.0, recent_share=0.0)
    alike[columns] = alike[columns].div(alike.mean_kw / 100, axis=0)
    random = np.random.default_rng(0)
    outcomes = []
    for _, rows in alike.groupby("event"):
        for _ in range(10):
            outcomes += plan_again(rows.sample(16, random_state=random), random.uniform(700, 1000), rules)
    return score_plans(pd.DataFrame(outcomes)).set_index("plan").promises_kept["reliable"]


def test_plans_keep_their_promise_and_would_not_at_less_confidence(back_test):
    predictions, _ = back_test
    assert promises_kept(predictions, Selection()) >= 0.92 > promises_kept(predictions, Selection(confidence=0.8))


def test_in_a_closed_loop_on_real_buildings_the_promise_holds_and_calls_rotate(outside_data, tmp_path):
    campus = Campus.read(outside_data / "cambridge_2019")
    events = programme.Programme.on_campus(campus, "tuning", size=1, seed=0, events=8)
    score = programme.score_loop(programme.closed_loop(events, tmp_path))
    assert score["promised"] >= 5
    assert min(score["kept_as_settled"], score["kept_in_truth"]) >= score["promised"] - 1
    assert score["new_share"] >= 0.2
    assert score["always_called"] < score["mean_called"] / 3
