import re

import numpy as np

from benchmarks.sites import build, write_load, write_settings
from lp_pipeline.report.day import Day
from lp_pipeline.report.explain.customer import find_customer
from lp_pipeline.report.explain.rank import rank_section
from lp_pipeline_tests.support.sites import MONDAY
from lp_pipeline_tests.support.town import day


def test_the_range_of_ranks_holds_the_rank_when_days_are_few_and_noisy(tmp_path):
    ids = [f"b{n:02}" for n in range(60)]
    days = [day(number) for number in range(1, 10)]
    shape_kw = np.where((np.arange(96) > 32) & (np.arange(96) < 72), 100.0, 90.0)
    write_settings(tmp_path, MONDAY)
    write_load(tmp_path, ids, days, shape_kw * np.random.default_rng(0).uniform(0.5, 1.5, (len(ids), len(days), 96)))
    built = Day(build(tmp_path, ["topsis_scores"], days[-1:]), days[-1])
    points = [point for each in ids[:12] for point in rank_section(built, find_customer(built, each)).attention]
    found = [re.search(r"Rank (\d+) .* rank (\d+) to (\d+)", point).groups() for point in points]
    assert len(found) >= 16
    assert [ranks for ranks in found if not int(ranks[1]) <= int(ranks[0]) <= int(ranks[2])] == []
