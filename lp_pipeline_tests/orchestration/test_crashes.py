"""Set LP_TEST_KILLS=200 for the long version."""

import errno
import os
import subprocess
import time

import dagster as dg
import numpy as np
import pytest

from benchmarks.sites import build
from lp_pipeline.store import files
from lp_pipeline.store.registry import TABLES
from lp_pipeline_tests.support.processes import PROGRAM, run_program, started
from lp_pipeline_tests.support.sites import SmallProvince
from lp_pipeline_tests.support.tables import assert_same_tables, contents, sql

KILLS = int(os.environ.get("LP_TEST_KILLS", 3))
IN_PARTS = "[compute]\nparts_from_meters = 1\n"


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    province = SmallProvince(3)
    return province, contents(build(province.write(tmp_path_factory.mktemp("undisturbed"))).root)


@pytest.fixture(scope="module")
def undisturbed_in_parts(undisturbed, tmp_path_factory):
    return contents(build(undisturbed[0].write(tmp_path_factory.mktemp("parts"), settings=IN_PARTS)).root)


def assert_every_table_opens(root):
    counts = " UNION ALL ".join(f"SELECT count(*) FROM {table}" for table in TABLES)
    assert len(sql(root, counts)) == len(TABLES)


@pytest.mark.parametrize("seed", range(KILLS))
def test_a_killed_run_is_taken_up_by_the_next(undisturbed, tmp_path, cli, request, seed):
    province, expected = undisturbed
    settings = IN_PARTS if seed % 2 else ""
    if settings:
        expected = request.getfixturevalue("undisturbed_in_parts")
    root = province.write(tmp_path / "site", settings=settings)
    random = np.random.default_rng(seed)
    # The moment is set by progress and not by the clock, so that it falls inside the work on any machine.
    pattern, most = ("deliveries/*", 8) if seed % 4 == 2 else ("tables/*/2*", len(expected) - 12)
    written = random.integers(1, most)
    with started([*PROGRAM, "run", "--site", root], tmp_path / "log") as process:
        while len(list((root / "store").glob(pattern))) < written:
            assert process.poll() is None
            time.sleep(0.002)
        time.sleep(random.uniform(0, 0.03))
    assert process.returncode == -9
    assert_every_table_opens(root)
    assert cli("run", "--site", root)[0] == 0
    assert_same_tables(contents(root), expected)
    assert list(root.rglob("*.writing")) == []
    with dg.DagsterInstance.from_config(str(root / "dagster")) as instance:
        assert all(run.is_finished for run in instance.get_runs())


@pytest.mark.parametrize("share_that_fits", [0.05, 0.5, 1], ids=["taking in", "midway", "last day"])
def test_a_full_disk_harms_nothing(undisturbed, tmp_path, cli, monkeypatch, share_that_fits):
    province, expected = undisturbed
    # Deliveries and reports take room too, so the disk fills even if there is a write for each partition.
    room = iter(range(int(share_that_fits * len(expected))))
    sync = files.sync

    def sync_until_full(path):
        if path.is_file() and next(room, None) is None:
            os.truncate(path, path.stat().st_size // 2)
            raise OSError(errno.ENOSPC, "No space left on device")
        sync(path)

    with monkeypatch.context() as patch:
        patch.setattr(files, "sync", sync_until_full)
        code, _, err = cli("run", "--site", province.write(tmp_path))
    assert (code, "disk is full" in err) == (1, True)
    assert_every_table_opens(tmp_path)
    assert cli("run", "--site", tmp_path)[0] == 0
    assert_same_tables(contents(tmp_path), expected)


def test_two_runs_at_once_take_turns(undisturbed, tmp_path):
    province, expected = undisturbed
    with subprocess.Popen(
        [*PROGRAM, "run", "--site", province.write(tmp_path)], stderr=subprocess.PIPE, text=True
    ) as first:
        second = run_program("run", "--site", tmp_path)
        said = first.communicate()[1] + second.stderr
    assert (first.returncode, second.returncode, said.count("Built "), said.count("up to date")) == (0, 0, 1, 1)
    assert_same_tables(contents(tmp_path), expected)
