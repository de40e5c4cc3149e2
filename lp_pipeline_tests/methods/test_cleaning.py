import numpy as np
import pytest
from scipy.interpolate import CubicSpline, PchipInterpolator, make_interp_spline

from lp_pipeline.methods.cleaning.day import STATUSES, clean_day
from lp_pipeline.methods.cleaning.registers import registers_to_kw
from lp_pipeline.methods.parameters import Cleaning
from lp_pipeline.methods.slots import Quality

SLOT = np.arange(96)
SHIFT = np.where((SLOT >= 32) & (SLOT < 72), 100.0, 20.0)


def days(count, seed=0):
    return SHIFT * np.random.default_rng(seed).normal(1, 0.02, (count, 96))


def clean(kw, history=None, **options):
    return clean_day(kw[None], history=(days(14, 1) if history is None else history)[None], **options)


@pytest.mark.parametrize(
    ("method", "reference"),
    [
        ("pchip", PchipInterpolator),
        ("cubic", lambda x, y: CubicSpline(x, y, bc_type="natural")),
        ("linear", lambda x, y: make_interp_spline(x, y, k=1)),
    ],
)
def test_splines_agree_with_scipy_and_hold_the_edges(method, reference):
    random = np.random.default_rng(0)
    kw = np.where(random.random((50, 96)) < 0.15, np.nan, random.normal(5, 2, (50, 96)))
    filled = clean_day(kw, Cleaning(method=method, validate_values=False)).kw
    for row, result in zip(kw, filled, strict=True):
        known = np.flatnonzero(~np.isnan(row))
        assert result == pytest.approx(reference(known, row[known])(np.clip(SLOT, known[0], known[-1])), abs=1e-4)


def test_statuses():
    kw = np.vstack(
        [
            SHIFT,
            np.where(SLOT < 28, np.nan, SHIFT),
            np.where(SLOT < 29, np.nan, SHIFT),
            np.zeros(96),
            np.full(96, np.nan),
        ]
    )
    day = clean_day(kw)
    assert [STATUSES[status] for status in day.status] == ["complete", "imputed", "rejected", "idle", "rejected"]
    assert np.isnan(day.kw[2, :29]).all()


@pytest.mark.parametrize("gap", [slice(26, 44), slice(0, 20), slice(68, 96)])
def test_a_long_gap_takes_its_shape_from_similar_days(gap):
    history, kw = np.vstack([np.full((5, 96), 20.0), days(9, 1)]), days(1)[0]
    history[6, 30] = 9000
    kw[gap] = np.nan
    assert clean(kw, history).kw[0, gap] == pytest.approx(SHIFT[gap], rel=0.15)


def test_a_fill_keeps_the_energy_that_registers_give():
    gap = (SLOT >= 26) & (SLOT < 44)
    day = clean(np.where(gap, np.nan, days(1)[0]), gap_kw=np.where(gap, 55.0, np.nan)[None])
    assert day.kw[0, gap].mean() == pytest.approx(55)


@pytest.mark.parametrize(
    ("slots", "value", "code"),
    [
        (slice(40, 41), 10_000, Quality.SPIKE),
        (slice(5, 7), 2000, Quality.SPIKE),
        (slice(40, 50), 65535, Quality.SENTINEL),
        (slice(20, 44), 20.5, Quality.STUCK),
    ],
)
def test_each_fault_gets_its_code_and_nothing_else_changes(slots, value, code):
    kw = days(1)[0].astype(np.float32)
    kw[slots] = value
    day = clean(kw)
    assert list(day.quality[0]) == [code if slot in SLOT[slots] else 0 for slot in SLOT]
    assert day.kw[0, slots] == pytest.approx(SHIFT[slots], rel=0.2)
    assert (day.kw[0] == kw)[day.quality[0] == 0].all()


def test_a_meter_that_stays_stuck_is_not_excused_by_yesterday():
    history = days(14, 1)
    history[0] = history[1, 50:] = 77.0
    assert (clean(np.full(96, 77.0), history).quality == Quality.STUCK).all()


@pytest.mark.parametrize(
    ("name", "slots", "value", "is_habit"),
    [
        ("a drop to zero", slice(40, 70), 0, False),
        ("a motor start", slice(32, 33), 650, False),
        ("export", slice(44, 56), -80, False),
        ("a flat process", slice(32, 72), 100, True),
        ("a nightly burst", slice(8, 9), 400, True),
    ],
)
def test_real_load_survives(name, slots, value, is_habit):
    load = days(15).astype(np.float32)
    load[: 15 if is_habit else 1, slots] = value
    assert (clean(load[0], load[1:]).kw[0] == load[0]).all(), name


def test_a_chargers_first_plateau_and_short_charge_survive():
    kw = np.where((SLOT < 40) | (SLOT == 70), 7.0, 0.02).astype(np.float32)
    assert (clean(kw, np.full((14, 96), 0.02), plausible_kw=25, can_stick=False).kw[0] == kw).all()


def test_load_just_before_a_first_day_of_zeros_survives():
    kw = np.where(SLOT < 8, 62.0, 0.0)
    assert (clean_day(kw[None], interval_minutes=60).kw[0] == kw).all()


def register_day(change):
    readings = 99_000 + np.append(0, np.cumsum(SHIFT / 4))
    change(readings)
    kw, gap_kw, glitch = registers_to_kw(readings[None], np.ones((1, 97)), np.array([1]))
    return kw[0], gap_kw[0], np.flatnonzero(glitch[0]).tolist()


def test_a_register_may_roll_over():
    kw, _, glitch = register_day(lambda readings: np.mod(readings, 100_000, out=readings))
    assert (kw == SHIFT).all()
    assert glitch == []


@pytest.mark.parametrize(
    ("at", "value"), [(slice(40, 41), 0), (slice(40, 46), 0), (slice(40, 41), 5e6), (slice(40, 42), 12)]
)
def test_a_blip_leaves_a_gap_of_known_energy(at, value):
    kw, gap_kw, glitch = register_day(lambda readings: readings.__setitem__(at, value))
    assert glitch == list(range(at.start - 1, at.stop))
    assert np.where(np.isnan(kw), gap_kw, kw) == pytest.approx(SHIFT)


@pytest.mark.parametrize(("at", "lost"), [(0, [0]), (96, [95])])
def test_a_zero_at_either_midnight_is_a_glitch(at, lost):
    kw, _, glitch = register_day(lambda readings: readings.__setitem__(at, 0))
    assert glitch == lost == np.flatnonzero(kw != SHIFT).tolist()


@pytest.mark.parametrize("restart", [0, 3.5])
def test_a_new_meter_costs_one_slot(restart):
    def replace(readings):
        readings -= 50_000
        readings[50:] += restart - readings[50]

    kw, gap_kw, glitch = register_day(replace)
    assert glitch == [49] == np.flatnonzero(kw != SHIFT).tolist()
    assert np.isnan(gap_kw).all()
