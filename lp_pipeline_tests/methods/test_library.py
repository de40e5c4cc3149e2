"""Whatever a public function is given, it returns the right answer or an error that names the argument."""

import inspect
import os
import re
import subprocess
import sys
from decimal import Decimal
from itertools import product

import numpy as np
import pandas as pd
import pytest

from lp_pipeline import methods
from lp_pipeline_tests.methods.calls import ROWS, valid_calls
from lp_pipeline_tests.support.sites import EXAMPLES, ROOT

FUNCTIONS = [name for name in methods.__all__ if inspect.isfunction(getattr(methods, name))] + ["Offers"]

each_function = pytest.mark.parametrize("name", FUNCTIONS)
each_seed = pytest.mark.parametrize("seed", range(int(os.environ.get("LP_TEST_SEEDS", 2))))


def arrays_in(result):
    """Everything in a result, as a flat list of arrays."""
    if isinstance(result, pd.DataFrame | dict):
        return [array for _, value in result.items() for array in arrays_in(value)]
    if isinstance(result, list | tuple):
        return [array for item in result for array in arrays_in(item)]
    if hasattr(result, "__dict__") and not isinstance(result, pd.Series):
        return arrays_in(vars(result))
    return [np.array(result)]


def assert_alike(found, expected):
    """To the rounding of single precision."""
    for one, other in zip(found, expected, strict=True):
        assert one.shape == other.shape
        if other.dtype.kind == "f":
            np.testing.assert_allclose(one, other, rtol=1e-3, atol=1e-3)
        else:
            np.testing.assert_array_equal(one, other)


def arrays_of(arguments):
    return {key: value for key, value in arguments.items() if isinstance(value, np.ndarray)}


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def as_pandas(array, dtype=None):
    """With an index that would show if anything were aligned by it."""
    if array.ndim > 2:
        return array
    kind = pd.Series if array.ndim == 1 else pd.DataFrame
    return kind(array, index=np.arange(len(array))[::-1] * 7).astype(dtype or array.dtype)


def equal_forms(array):
    """The same values, as a user might hold them."""
    is_mask = array.dtype == bool
    has_gaps = np.isnan(array).any()
    return [
        array.tolist(),
        as_pandas(array),
        as_pandas(array, "boolean" if is_mask else "Float64"),
        read_only(array),
        np.asfortranarray(array),
        np.repeat(array, 2, axis=-1)[..., ::2],
        array.astype(object),
        array.astype(">f8"),
        array.astype(np.float32),
        np.ma.masked_equal(np.nan_to_num(array, nan=-7), -7) if has_gaps else array.astype(np.uint16),
    ]


def wrong_forms(value):
    """Values that can't stand for the given one."""
    wrong = ["12", b"12", object(), 1j, {1.0, 2.0}, (n for n in range(3))]
    if isinstance(value, np.ndarray):
        wrong += [value[None], value.astype(str), value.astype(complex), np.zeros(value.shape, "datetime64[D]")]
        wrong += [[[1.0, 2.0], [3.0]], {"a": 1.0}]
        if value.dtype == bool:
            wrong += [value * 2, np.flatnonzero(value), np.where(value, 1, -1), np.where(value, 1, np.nan)]
        if value.ndim > 1:
            wrong += [value[0], 1.0]
        if value.shape[-1] == 96:
            wrong += [value[..., :48], np.repeat(value, 3, axis=-1), value[..., :95], value[..., :0]]
    elif isinstance(value, pd.DataFrame):
        wrong += [value.to_numpy(), value.add_prefix("other_"), value.map(repr)]
    elif isinstance(value, slice):
        wrong += [(56, 64), slice(64, 56), slice(56, 56), slice(90, 100), slice(-8, None), slice(56, 64, 2)]
    else:
        wrong += [[value, value], np.nan, np.inf, methods.Cleaning]
    return wrong


def assert_refused(name, arguments, blamed):
    with pytest.raises((ValueError, TypeError)) as error:
        getattr(methods, name)(**arguments)
    assert re.match(r"\w+", str(error.value))[0] in blamed, error.value


def test_every_public_function_has_a_call_here_with_all_its_arguments():
    calls = valid_calls(0)
    assert sorted(calls) == sorted(FUNCTIONS)
    for name, arguments in calls.items():
        assert list(arguments) == list(inspect.signature(getattr(methods, name)).parameters)


@each_function
@each_seed
def test_any_array_like_gives_the_same_answer_and_is_left_unchanged(name, seed):
    function = getattr(methods, name)
    arguments = valid_calls(seed)[name]
    before = arrays_in(arguments)
    expected = arrays_in(function(**arguments))
    forms = {key: equal_forms(array) for key, array in arrays_of(arguments).items()}
    for values in zip(*forms.values(), strict=True):
        result = function(**arguments | dict(zip(forms, values, strict=True)))
        assert_alike(arrays_in(result), expected)
    assert_alike(arrays_in(arguments), before)


@each_function
@each_seed
def test_a_wrong_type_or_shape_is_refused_by_name(name, seed):
    arguments = valid_calls(seed)[name]
    for key, value in arguments.items():
        for wrong in wrong_forms(value):
            assert_refused(name, arguments | {key: wrong}, {key})


def test_arguments_that_disagree_on_the_rows_are_refused():
    for name, arguments in valid_calls(0).items():
        by_row = {key: array for key, array in arrays_of(arguments).items() if len(array) == ROWS}
        if len(by_row) == 1:
            continue
        for (key, array), rows in product(by_row.items(), [0, 1, ROWS - 1, ROWS + 1, 96]):
            assert_refused(name, arguments | {key: array[np.arange(rows) % ROWS]}, by_row)


@each_function
def test_infinity_is_refused(name):
    arguments = valid_calls(0)[name]
    for key, array in arrays_of(arguments).items():
        if key != "plausible_kw":  # a limit, which may be infinite
            assert_refused(name, arguments | {key: np.full(array.shape, np.inf)}, {key})


EMPTY_ANSWERS = {
    "score_potentials": lambda result: result == {},
    "ranked_rounds": lambda plans: [(len(plan.rows), plan.status) for plan in plans] == [(0, "shortfall")],
    "reliable_rounds": lambda plans: [(len(plan.rows), plan.status) for plan in plans] == [(0, "shortfall")],
}


def has_no_rows(result):
    shapes = [array.shape for array in arrays_in(result) if array.ndim]
    return len(shapes) > 0 and all(shape[0] == 0 for shape in shapes)


@pytest.mark.parametrize("name", sorted(set(FUNCTIONS) - {"above_mean", "peak_period"}))
def test_no_rows_give_no_rows_or_an_error(name):
    arguments = valid_calls(0)[name]
    tables = {key: value for key, value in arguments.items() if isinstance(value, np.ndarray | pd.DataFrame)}
    empty = {key: value[:0] for key, value in tables.items() if len(value) == ROWS or key == "load_kw"}
    if name == "interruptible_kw":
        empty["shape"] = methods.load_shape(np.empty((0, 4, 96)))
    if name == "reliable_rounds":
        empty["offers"] = methods.Offers([], [], [], [], 0)
    try:
        result = getattr(methods, name)(**arguments | empty)
    except ValueError as error:
        assert str(error).split()[0] in empty
    else:
        assert EMPTY_ANSWERS.get(name, has_no_rows)(result)


def test_a_mask_of_ones_and_zeros_plans_the_published_second_round():
    table = pd.read_csv(EXAMPLES / "selection_capacities.csv", index_col=0)
    plans = methods.ranked_rounds(table, 8000, table.index.isin([604, 605]).astype(int))
    assert [plan.kw.sum() for plan in plans] == [8000, 3000]


def test_a_function_that_gives_history_is_checked_too():
    raw_kw = valid_calls(0)["clean_day"]["raw_kw"]
    assert_refused("clean_day", {"raw_kw": raw_kw, "history": lambda rows: np.ones((len(rows), 3, 48))}, {"history"})


def test_a_pool_is_never_rounded():
    assert sum(methods.split_pool(100.1, [1e-30, 2e-30])) == Decimal("100.10")
    assert_refused("split_pool", {"pool": Decimal("0.005"), "shares": [1]}, {"pool"})


def test_a_charger_with_nothing_measured_has_no_evidence():
    evidence = methods.weigh_evidence(np.full((1, 96), np.nan))
    assert (evidence.points[0], evidence.foreign_kwh[0], np.isnan(evidence.floor_kw[0])) == (0, 0, True)


@each_function
def test_the_docstring_gives_each_parameter_and_the_source(name):
    function = getattr(methods, name)
    text = inspect.getdoc(function)
    documented = [key for line in re.findall(r"(?m)^([\w, ]+) : ", text) for key in line.split(", ")]
    assert documented == list(inspect.signature(function).parameters)
    assert name == "Offers" or ("\nReturns\n" in text and "\nReferences\n" in text)


def test_the_manual_lists_every_public_function():
    page = (ROOT / "docs" / "notebooks.md").read_text()
    assert [name for name in FUNCTIONS if f"`{name}`" not in page] == []


def test_the_library_loads_only_what_is_used():
    code = "import sys; from lp_pipeline.methods import topsis; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {"numba", "ortools", "sklearn", "statsmodels", "dagster", "duckdb"}.isdisjoint(loaded)
