import numpy as np
import pytest

from lp_pipeline.demo.chargers import HonestFleet
from lp_pipeline.methods.chargers.evidence import misuse_score, weigh_evidence
from lp_pipeline.methods.chargers.rule import published_rule, slope_changes
from lp_pipeline.methods.parameters import Chargers

SLOT = np.arange(96)
CHARGE_KW = np.where((SLOT >= 4) & (SLOT < 24), 7.0, 0.0)
HOUSE_KW = np.random.default_rng(0).uniform(0.3, 1.1, 96)


@pytest.mark.parametrize("dead_band", [0, 0.25])
def test_slope_changes_agree_with_least_squares(dead_band):
    amps = np.random.default_rng(0).normal(0, 0.5, (10, 96))
    slopes = [np.array([np.polyfit(range(3), row[at : at + 3], 1)[0] for at in range(94)]) for row in amps]
    assert list(slope_changes(amps, dead_band)) == [
        np.count_nonzero(np.diff(np.sign(s[abs(s) >= dead_band]))) for s in slopes
    ]


def test_the_published_rule_passes_a_square_wave_and_flags_a_house():
    result = published_rule(np.vstack([CHARGE_KW, CHARGE_KW + HOUSE_KW]) / 0.22)
    assert (result.clusters[0], result.slope_changes[0], list(result.flag)) == (2, 1, [False, True])


def test_a_house_shows_as_low_load_and_never_switching_off():
    evidence = weigh_evidence((CHARGE_KW + HOUSE_KW)[None])
    assert evidence.low_range_kw[0] == pytest.approx([0.3, 1.1], abs=0.02)
    assert evidence.floor_kw[0] == pytest.approx(0.3, abs=0.02)
    assert evidence.foreign_kwh[0] == pytest.approx(HOUSE_KW.sum() / 4, rel=0.15)


def test_honest_chargers_are_rarely_flagged():
    fleet = HonestFleet(5000, np.random.default_rng(5))
    points = np.column_stack([weigh_evidence(fleet.day_kw(), phases=fleet.phases).points for _ in range(7)])
    assert (misuse_score(points.astype(float)) >= 0.5).mean() < 0.002


def test_a_coarse_meter_is_only_judged_on_reaching_standby():
    part_day = np.where(SLOT > 50, HOUSE_KW, 0)
    assert list(weigh_evidence(np.vstack([part_day, HOUSE_KW]), coarse=True).points) == [0, Chargers().evidence_slots]


def test_evidence_adds_up_over_days_and_fades():
    weeks = np.array(
        [[3, 0, 0, 0, 0], [3, 9, 9, 9, 9], [0, 0, 40, 40, 40], [3, 90, 0, 0, 0], [40, np.nan, np.nan, np.nan, np.nan]]
    )
    assert list(misuse_score(weeks) >= 0.5) == [False, True, False, False, True]
