"""Whatever is done to a site, and from whichever side, Dagster shows what ``status`` does.

Set LP_TEST_SEEDS=5 and LP_TEST_STEPS=30 for the long version.
"""

import json
import os
import random
import re
from dataclasses import replace
from datetime import date

import pytest

from lp_pipeline.assets.graph import METER_TABLES, STAGES
from lp_pipeline.days import days_between
from lp_pipeline.orchestration.planner import Planner
from lp_pipeline.site import Site
from lp_pipeline_tests.support.dagster_ui import materialize, partition_states, reload_definitions, serving_ui
from lp_pipeline_tests.support.sites import SmallProvince

SEEDS = int(os.environ.get("LP_TEST_SEEDS", 1))
STEPS = int(os.environ.get("LP_TEST_STEPS", 7))
DEFINITIONS = """
import json
from dataclasses import replace
from pathlib import Path

from lp_pipeline.assets.graph import STAGES

for table, version in json.loads(Path({versions!r}).read_text()).items():
    STAGES[table] = replace(STAGES[table], code_version=version)

from lp_pipeline.definitions import defs
"""
STATUS_ROW = re.compile(r"(?m)^(\d{4}-\d\d-\d\d)(?: to (\S+))? +\d+ +(\w+)(.*)$")
OLDER_ROW = re.compile(r"(?m)^(\d{4}-\d\d-\d\d)(?: to (\S+))?: built by an older version of (.*)$")


def days_of(first, last):
    return days_between(date.fromisoformat(first), date.fromisoformat(last or first))


class Operator:
    """Changes a site at random, and works on it by command and through the UI."""

    def __init__(self, seed, root, cli, monkeypatch):
        self.random = random.Random(seed)
        self.province = SmallProvince(5)
        self.days = self.province.dates
        self.root = self.province.write(root, [0, 1, 3])
        self.versions = root / "versions.json"
        self.versions.write_text("{}")
        self.cli = cli
        self.monkeypatch = monkeypatch
        self.port = None
        self.files = 0
        self.states_seen = set()

    def command(self, *arguments):
        return self.cli(*arguments, "--site", self.root)[1]

    def _deliver(self, number, rows=slice(None), scale=1):
        self.files += 1
        self.province.deliver(self.root, number, rows, scale, name=f"extra{self.files}.csv")

    def _numbers_with_readings(self):
        return [self.days.index(day) for day in Site.open(self.root).readings.days]

    def deliver_a_day(self, rows=slice(None)):
        missing = sorted(set(range(len(self.days))) - set(self._numbers_with_readings()))
        self._deliver(self.random.choice(missing or [0]), rows)

    def deliver_half_a_day(self):
        self.deliver_a_day(slice(None, None, 2))

    def correct_a_day(self):
        self._deliver(self.random.choice(self._numbers_with_readings() or [0]), scale=2 + self.files)

    def withdraw_a_file(self):
        latest = Site.open(self.root).ledger.latest()
        name = self.random.choice([name for name in latest if name.startswith("readings/")])
        self.command("withdraw", name, *(["--undo"] if latest[name].withdrawn else []))

    def change_the_bids(self):
        self.province.bids["declared_kw"] *= 0.9
        self.province.announce(self.root, self.days[-1])

    def change_the_customers(self):
        self.province.customers["contract_kw"] *= 1.1
        self.province.write(self.root, [])

    def raise_a_version(self):
        table = self.random.choice(list(STAGES))
        version = str(int(STAGES[table].code_version) + 1)
        self.monkeypatch.setitem(STAGES, table, replace(STAGES[table], code_version=version))
        self.versions.write_text(json.dumps(json.loads(self.versions.read_text()) | {table: version}))
        reload_definitions(self.port)

    def run_everything(self):
        self.command("run")

    def run_a_day(self):
        self.command("run", "--day", self.random.choice(self.days), *self.random.choice([[], ["--force"]]))

    def materialize_some(self):
        first, last = sorted(self.random.choices(self.days, k=2))
        tables = self.random.sample(list(STAGES), self.random.choice([1, 3, len(STAGES)]))
        assert materialize(self.port, tables, first, last) == "SUCCESS"

    def shuffled(self, choices):
        """Each comes up once before any comes up again."""
        while True:
            yield from self.random.sample(choices, len(choices))

    def status(self):
        """Each day's state and its reason, and the tables that an older version built."""
        text = self.command("status")
        states = {day: (state, why) for *span, state, why in STATUS_ROW.findall(text) for day in days_of(*span)}
        older = {day: tables for *span, tables in OLDER_ROW.findall(text) for day in days_of(*span)}
        return states, {day: set(re.findall(r"\w+", tables)) & set(STAGES) for day, tables in older.items()}

    def assert_agreement(self, history):
        shown = partition_states(self.port, self.days)
        status, older = self.status()
        planner = Planner(Site.open(self.root))
        for day in self.days:
            state, why = status[day]
            tables = {table for table in STAGES if (table, day) in shown}
            stale = {table for table in tables if shown[table, day] == "STALE"}
            on_disk = {table for table in STAGES if planner.site.store.existing(table, day)}
            where = (day, state, why, history)
            self.states_seen.add(state)
            if state == "missing":
                assert tables == set(), where
            elif state == "done":
                assert (tables, stale) == (set(STAGES), older.get(day, set())), where
            elif state == "failed":
                assert tables == set(METER_TABLES), where
            else:
                assert tables == on_disk, where
                assert bool(stale) or "not built" in why, where
            partitions = [(table, day) for table in tables]
            assert stale == {p[0] for p in partitions if planner.is_pending(p) or planner.is_outdated(p)}, where


@pytest.mark.parametrize("seed", range(SEEDS))
def test_dagster_and_status_agree_after_every_change(seed, tmp_path, cli, monkeypatch):
    operator = Operator(seed, tmp_path / "site", cli, monkeypatch)
    monkeypatch.setenv("DAGSTER_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("LP_SITE", str(operator.root))
    changes = operator.shuffled(
        [
            operator.deliver_a_day,
            operator.deliver_half_a_day,
            operator.correct_a_day,
            operator.withdraw_a_file,
            operator.change_the_bids,
            operator.change_the_customers,
            operator.raise_a_version,
        ]
    )
    work = operator.shuffled([operator.run_everything, operator.run_a_day, operator.materialize_some])
    with serving_ui(tmp_path / "home", DEFINITIONS.format(versions=str(operator.versions))) as operator.port:
        operator.run_everything()
        history = []
        for _ in range(STEPS):
            for action in (next(changes), next(work)):
                action()
                history.append(action.__name__)
                # A file that still waits in the inbox changes neither side.
                if not Site.open(operator.root).files_waiting():
                    operator.assert_agreement(history)
    assert operator.states_seen >= {"done", "stale", "missing"}
