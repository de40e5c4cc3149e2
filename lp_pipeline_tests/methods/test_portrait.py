import numpy as np
import pandas as pd
import pytest
from pymcdm.methods import TOPSIS
from pymcdm.normalizations import vector_normalization
from pymcdm.weights import entropy_weights as reference_entropy_weights

from benchmarks.libraries import library_exemplars
from benchmarks.methods import representative_excess
from lp_pipeline.methods.parameters import Portrait
from lp_pipeline.methods.portrait import indices
from lp_pipeline.methods.portrait.groups import group_customers, number_groups
from lp_pipeline.methods.portrait.scores import score_potentials, weigh_indices
from lp_pipeline.methods.ranking import entropy_weights, rank_by_entropy_topsis, ranks, topsis
from lp_pipeline_tests.support.sites import EXAMPLES

PUBLISHED = pd.read_csv(EXAMPLES / "portrait_indices.csv")
EXPECTED = pd.read_csv(EXAMPLES / "portrait_expected.csv")
WEIGHTS = {
    "shift": [0.0941, 0.0079, 0.8619, 0.0361],
    "rest": [0.0546, 0.8107, 0.1347],
    "avoid": [0.5215, 0.2533, 0.0445, 0.1807],
}
# Table A3: each exemplar's shift, rest and avoid tags.
TAGS = {
    9: "medium high medium",
    11: "medium low low",
    12: "low medium medium",
    16: "medium medium high",
    22: "high low high",
    52: "high medium low",
}


def test_published_weights_scores_and_exemplars():
    potentials = score_potentials(PUBLISHED, Portrait())
    for name, potential in potentials.items():
        assert potential.ranking.weights == pytest.approx(WEIGHTS[name], abs=5e-5)
        assert potential.ranking.scores == pytest.approx(EXPECTED[f"{name}_score"], abs=2e-5)
    grouping = group_customers(np.column_stack([p.ranking.scores for p in potentials.values()]), Portrait())
    assert list(PUBLISHED.customer_id[grouping.exemplars]) == list(EXPECTED.exemplar_id)


@pytest.mark.parametrize("levels", ["kmeans", "thresholds"])
def test_all_published_tags_but_the_one_that_breaks_the_papers_own_threshold(levels):
    potentials = score_potentials(PUBLISHED, Portrait(levels=levels))
    differing = [
        (customer, name)
        for customer, tags in TAGS.items()
        for (name, potential), tag in zip(potentials.items(), tags.split(), strict=True)
        if potential.levels[customer - 1] != tag
    ]
    assert differing == [(16, "shift")]


def test_scores_follow_the_weights_that_they_are_given():
    weights = weigh_indices(PUBLISHED)
    assert list(weights.weight) == pytest.approx([weight for own in WEIGHTS.values() for weight in own], abs=5e-5)
    shuffled = score_potentials(PUBLISHED, weights=weights.iloc[::-1])
    assert shuffled["rest"].ranking.scores == pytest.approx(EXPECTED.rest_score, abs=2e-5)
    by_size = weights.assign(weight=weights.index_name.str.endswith("_kw") * 1.0)
    assert ranks(score_potentials(PUBLISHED, weights=by_size)["rest"].ranking.scores)[PUBLISHED.rest_kw.idxmax()] == 1
    with pytest.raises(ValueError, match="weights must have one row for each index of shift"):
        score_potentials(PUBLISHED, weights=weights.iloc[1:])


@pytest.mark.parametrize("seed", range(10))
def test_entropy_and_topsis_agree_with_pymcdm(seed):
    random = np.random.default_rng(seed)
    matrix = random.lognormal(size=(random.integers(3, 60), 4))
    more_is_better = random.random(4) < 0.7
    weights = entropy_weights(matrix)
    assert weights == pytest.approx(reference_entropy_weights(matrix))
    expected = TOPSIS(vector_normalization)(matrix, weights, np.where(more_is_better, 1, -1), validation=False)
    assert topsis(weights * matrix / np.linalg.norm(matrix, axis=0), more_is_better) == pytest.approx(expected)


def test_a_skewed_column_is_floored_and_a_constant_one_weighs_nothing():
    ranking = rank_by_entropy_topsis(
        np.column_stack([[-1000.0] + [1.0] * 19, np.full(20, 0.1)]), np.array([True, True])
    )
    assert list(ranking.floored) == [1, 0]
    assert list(ranking.weights) == [1, 0]
    assert list(ranks(ranking.scores)) == [20, *range(1, 20)]


@pytest.mark.parametrize("count", [1, 5])
def test_identical_customers_have_a_defined_result(count):
    potentials = score_potentials(PUBLISHED.iloc[[0] * count], Portrait())
    scores = np.column_stack([potential.ranking.scores for potential in potentials.values()])
    assert (scores == 0.5).all()
    assert set(potentials["shift"].levels) == {"medium"}
    assert list(group_customers(scores, Portrait()).exemplars) == [0] * count


@pytest.mark.parametrize("seed", range(5))
def test_few_customers_get_the_groups_of_plain_affinity_propagation(seed):
    points = np.random.default_rng(seed).random((120, 3))
    reference = library_exemplars(points)
    assert list(group_customers(points, Portrait(max_groups=18)).exemplars) == list(reference)


def test_groups_are_capped_and_failure_to_converge_is_reported():
    points = np.random.default_rng(0).random((400, 3))
    assert len(set(library_exemplars(points))) > 12 >= len(set(group_customers(points).exemplars))
    assert not group_customers(points, Portrait(max_iterations=5)).converged


def test_a_preference_that_does_not_settle_gives_way_to_a_lower_one():
    points = np.random.default_rng(1).random((120, 3))
    patient = group_customers(points)
    hurried = group_customers(points, Portrait(max_iterations=120))
    assert hurried.preference < patient.preference
    assert list(hurried.exemplars) == list(library_exemplars(points, hurried.preference))


def test_representatives_are_nearly_as_good_as_the_exact_method():
    assert representative_excess(np.random.default_rng(1).beta(2, 5, (600, 3)), representatives=200)[1] < 0.1


def test_group_numbers_survive_noise_and_reordering():
    random = np.random.default_rng(0)
    scores = random.normal(random.random((6, 3))[np.arange(300) % 6], 0.02)
    order, later = random.permutation(300), scores + random.normal(0, 0.004, scores.shape)
    before, after = (number_groups(s, group_customers(s).exemplars) for s in (scores, later[order]))
    assert (before[order] == after).mean() > 0.95


def test_indices_of_a_day_worked_by_hand():
    workday = np.array([[10.0] * 40 + [50.0] * 8 + [30.0] * 8 + [10.0] * 40])
    peak = indices.peak_period(np.where((np.arange(96) >= 40) & (np.arange(96) < 48), 100.0, 94.0))
    found = indices.load_indices(workday, np.full((1, 96), 6.0), peak, np.array([12.0]))
    expected = {
        "volatility": np.sqrt(141 + 2 / 3) / 15,
        "shiftable_kw": 40,
        "peak_valley_rate": 0.8,
        "rest_kw": 9,
        "rest_rate": 0.6,
        "peak_excess": 0.7,
        "avoidable_kw": 38,
    }
    assert {name: values[0] for name, values in found.items()} == pytest.approx(expected)


def test_a_peak_may_wrap_round_midnight():
    assert indices.longest_stretch(np.isin(np.arange(96), [94, 95, 0, 1, 2, 50, 51, 52, 53])) == 5


def test_temperature_correlation_skips_gaps():
    load, temp = np.random.default_rng(0).random((2, 1, 10))
    load[0, 0] = temp[0, 1] = np.nan
    assert indices.temperature_correlation(load, temp)[0] == pytest.approx(
        abs(np.corrcoef(load[0, 2:], temp[0, 2:])[0, 1])
    )


def test_a_missing_index_takes_the_industrys_median():
    table = pd.DataFrame({"rest_kw": [1, 3, np.nan, 100, np.nan]})
    assert list(indices.fill_from_industry(table, pd.Series(["a", "a", "a", "b", None])).rest_kw) == [1, 3, 2, 100, 3]
