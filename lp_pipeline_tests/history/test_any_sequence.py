"""Any mix of deliveries, corrections, copies, withdrawals, changes and kills, against a plain model of the rules.

Set LP_TEST_HISTORY_STEPS=1000 for the long version.
"""

import json
import os
import shutil
from collections import Counter
from dataclasses import dataclass
from functools import partial
from itertools import count

from hypothesis import Phase, assume, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule, run_state_machine_as_test
from pytest import approx

from lp_pipeline.assets.graph import STAGES
from lp_pipeline.ingest.withdrawal import withdraw
from lp_pipeline.orchestration.builder import refresh_partition
from lp_pipeline.orchestration.compute import batch_runner
from lp_pipeline.orchestration.planner import Planner
from lp_pipeline.orchestration.preparation import apply_today_to
from lp_pipeline.site import Site
from lp_pipeline.store.store import Store
from lp_pipeline_tests.support.kills import killed_after
from lp_pipeline_tests.support.tables import assert_same_tables, contents
from lp_pipeline_tests.support.town import FEES, METER_IDS, Town, day, reading_kw

STEPS = int(os.environ.get("LP_TEST_HISTORY_STEPS", 20))
STEPS_A_SITE = 10
DAYS = range(1, 5)
OWNERS = {"m1": "mill", "m2": "shop", "m3": "cafe", "m4": "home"}
CATEGORIES = {"mill": "industrial", "shop": "commercial", "cafe": "commercial", "home": "residential"}
FACTS = ("format.json", "ledger.json", "history.json", "deliveries", "references", "settings")

numbers = st.sampled_from(DAYS)
meter_ids = st.sampled_from(METER_IDS)
owners = st.sampled_from(sorted(CATEGORIES))
multipliers = st.sampled_from([1, 40, 80])
picks = st.integers(0, 99)
kills = st.none() | st.integers(0, 12) | st.integers(0, 50)


def tables_of_site(number):
    """The curves show all the master data, and cost a tenth as much as every table."""
    if number % 100 == 10:
        return list(STAGES)
    return FEES if number % 20 == 0 else ["typical_days"]


@dataclass
class Delivered:
    file: str
    number: int
    scales: dict
    content: bytes
    is_withdrawn: bool = False


class Utility(RuleBasedStateMachine):
    def __init__(self, folder, tally):
        super().__init__()
        self.tables = []
        self.tally = tally
        self.town = Town(folder / "site", customers="", meters="")
        self.serial = count(1)
        self.delivered = []
        self.first_unbuilt = 1
        self.stored = {}
        # Today's files. Each meter has rows of (first day, owner, multiplier).
        self.meter_rows = {meter_id: [(1, owner, 1)] for meter_id, owner in OWNERS.items()}
        self.listed = set(CATEGORIES)
        self.pool = 100
        # What each day should be built with.
        self.meters_on = {}
        self.listed_on = {}
        self.pool_on = {}
        self.give_today(DAYS)
        self.write_meters()
        self.write_customers()
        self.write_settings()

    def row_on(self, meter_id, number):
        return [row[1:] for row in self.meter_rows[meter_id] if row[0] <= number][-1]

    def give_today(self, days):
        for number in days:
            self.meters_on[number] = {meter_id: self.row_on(meter_id, number) for meter_id in METER_IDS}
            self.listed_on[number] = set(self.listed)
            self.pool_on[number] = self.pool

    def apply_from_now_on(self):
        self.give_today(range(self.first_unbuilt, DAYS.stop))

    def write_meters(self):
        is_dated = any(len(rows) > 1 for rows in self.meter_rows.values())
        lines = ["meter_id,customer_id,multiplier" + ",valid_from,valid_to" * is_dated]
        for meter_id, rows in self.meter_rows.items():
            ends = [day(row[0] - 1) for row in rows[1:]] + [""]
            for (first, owner, multiplier), end in zip(rows, ends, strict=True):
                period = f",{day(first) if first > 1 else ''},{end}"
                lines.append(f"{meter_id},{owner},{multiplier}" + period * is_dated)
        self.town.write("meters.csv", "\n".join(lines))

    def write_customers(self):
        rows = "".join(f"{name},{CATEGORIES[name]}\n" for name in sorted(self.listed))
        self.town.write("customers.csv", "customer_id,category\n" + rows)

    def write_settings(self):
        days = f"[portrait]\nwindow_days = {self.pool // 100}\nmin_workdays = 1\n"
        self.town.set(f"{days}[checks]\nmin_completeness = 0\n[allocation]\npool = {self.pool}")

    def send(self, number, ids, file):
        scale = 1 + next(self.serial) / 100
        self.town.deliver(number, ids, scale, file)
        content = (self.town.inbox / "readings" / file).read_bytes()
        self.delivered.append(Delivered(file, number, dict.fromkeys(ids, scale), content))

    @initialize(pick=picks)
    def first_nights(self, pick):
        assume(pick)  # Hypothesis's first try takes the first of every choice, and so does one thing over and over
        self.tables = tables_of_site(self.tally["start"])
        self.send(1, METER_IDS, "day 1.csv")
        self.send(2, METER_IDS, "nightly.csv")
        self.run("start", [1, 2], None)

    @rule(number=numbers, is_overwritten=st.booleans(), kill=kills)
    def deliver(self, number, is_overwritten, kill):
        self.send(number, METER_IDS, "nightly.csv" if is_overwritten else f"day {number}.csv")
        self.run("delivery", [number], kill)

    @rule(pick=picks, meter_id=meter_ids, kill=kills)
    def correct(self, pick, meter_id, kill):
        number = self.delivered[pick % len(self.delivered)].number
        self.send(number, [meter_id], f"correction {len(self.delivered)}.csv")
        self.run("correction", [number], kill)

    @rule(pick=picks, kill=kills)
    def copy(self, pick, kill):
        content = self.delivered[pick % len(self.delivered)].content
        (self.town.inbox / "readings" / f"copy {next(self.serial)}.csv").write_bytes(content)
        self.run("copy", [], kill)

    @rule(pick=picks, latest=st.booleans(), undo=st.booleans(), kill=kills)
    def withdraw(self, pick, latest, undo, kill):
        file = self.delivered[pick % len(self.delivered)].file
        site = self.town.site
        withdraw(site.store, site.inbox, site.inbox / "readings" / file, latest_only=latest, undo=undo)
        versions = [each for each in self.delivered if each.file == file and each.is_withdrawn == undo]
        versions = versions[-1:] if latest else versions
        for version in versions:
            version.is_withdrawn = not undo
        self.run("withdrawal", [version.number for version in versions], kill)

    @rule(meter_id=meter_ids, owner=owners, multiplier=multipliers, kill=kills)
    def new_snapshot_of_meters(self, meter_id, owner, multiplier, kill):
        self.meter_rows = {other: [(1, *rows[-1][1:])] for other, rows in self.meter_rows.items()}
        self.meter_rows[meter_id] = [(1, owner, multiplier)]
        self.write_meters()
        self.apply_from_now_on()
        self.run("snapshot", [], kill)

    @rule(meter_id=meter_ids, number=st.sampled_from(DAYS[1:]), owner=owners, multiplier=multipliers, kill=kills)
    def new_dated_row(self, meter_id, number, owner, multiplier, kill):
        rows = [*(row for row in self.meter_rows[meter_id] if row[0] < number), (number, owner, multiplier)]
        covered = []
        if rows != self.meter_rows[meter_id]:
            self.meter_rows[meter_id] = rows
            covered = [other for other in DAYS if self.meters_on[other][meter_id] != self.row_on(meter_id, other)]
        for other in covered:
            self.meters_on[other][meter_id] = self.row_on(meter_id, other)
        self.write_meters()
        self.run("dated row", covered, kill)

    @rule(name=st.sampled_from(["shop", "home"]), kill=kills)
    def customer_leaves_or_returns(self, name, kill):
        self.listed ^= {name}
        self.write_customers()
        self.apply_from_now_on()
        self.run("snapshot", [], kill)

    @rule(pool=st.sampled_from([100, 200, 300]), kill=kills)
    def new_settings(self, pool, kill):
        self.pool = pool
        self.write_settings()
        self.apply_from_now_on()
        self.run("settings", [], kill)

    @precondition(lambda self: self.stored)
    @rule(number=numbers, kill=kills)
    def force(self, number, kill):
        apply_today_to(Planner(self.town.site), day(number), day(number))
        self.give_today([number])
        self.run("force", [number], kill)

    def run(self, kind, causes, kill):
        self.tally[kind] += 1
        if kill is not None:
            self.tally["kills"] += killed_after(kill, self.town.root, lambda: self.town.build(self.tables))
        self.town.build(self.tables)
        stored = contents(self.town.root)
        self.check_against_the_model(stored)
        self.check_that_each_change_has_a_cause(stored, {day(number) for number in causes})
        assert_same_tables(stored, self.rebuilt_from_facts())
        self.stored = stored

    def check_against_the_model(self, stored):
        store = Store(self.town.root / "store")
        scales_on = {}
        for version in self.delivered:
            if not version.is_withdrawn:
                scales_on.setdefault(version.number, {}).update(version.scales)
        assert {each for _, each in stored} == set(map(day, scales_on))
        self.first_unbuilt = max(self.first_unbuilt, max(scales_on, default=0) + 1)
        for number, scales in scales_on.items():
            meters = self.meters_on[number]
            raw_kw = {row["meter_id"]: row["kw"] for row in stored["raw_readings", day(number)].to_pylist()}
            assert raw_kw.keys() == scales.keys()
            for meter_id, scale in scales.items():
                expected_kw = scale * meters[meter_id][1] * reading_kw(meter_id, number)
                assert sum(raw_kw[meter_id]) == approx(expected_kw.sum(), rel=1e-3)
            typical = stored["typical_days", day(number)].to_pydict()
            window = range(number - self.pool_on[number] // 100 + 1, number + 1)
            assert max(typical["workdays"], default=0) <= len(scales_on.keys() & window)
            silent = {owner for meter_id, (owner, _) in meters.items() if meter_id not in scales}
            measured = {owner for owner, _ in meters.values()} - silent
            assert measured & self.listed_on[number] <= set(typical["customer_id"]) <= self.listed_on[number]
            settings_name = store.provenance("typical_days", day(number)).settings
            built_with = json.loads((store.root / "settings" / f"{settings_name}.json").read_text())
            assert float(built_with["allocation"]["pool"]) == self.pool_on[number]
            if fees := stored.get(("allocation_shares", day(number))):
                assert fees["customer_id"].to_pylist() == typical["customer_id"]
                assert sum(fees["fee"].to_pylist()) == self.pool_on[number]

    def check_that_each_change_has_a_cause(self, stored, causes):
        """A day's readings change only for a cause of its own. Its results may also read earlier days."""
        for table, each in stored.keys() | self.stored.keys():
            before = self.stored.get((table, each))
            if before is None or (table, each) not in stored or not before.equals(stored[table, each]):
                assert each in causes if table == "raw_readings" else any(cause <= each for cause in causes)

    def rebuilt_from_facts(self):
        """With no inbox, and no table to start from."""
        root = self.town.root.with_name("rebuilt")
        shutil.rmtree(root, ignore_errors=True)
        store = self.town.root / "store"
        derived = {path.name for path in store.iterdir()} - set(FACTS)
        shutil.copytree(store, root / "store", ignore=shutil.ignore_patterns(*derived))
        site = Site(root, self.town.site.settings)
        planner = Planner(site)
        shutil.copy(self.town.root / "settings.toml", root)
        with batch_runner(site.settings.compute) as map_batches:
            for partition in planner.plan([(table, each) for each in planner.days for table in self.tables]):
                refresh_partition(planner, partition, map_batches)
        return contents(root)


def test_history_stays_as_it_was_whatever_happens(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    tally = Counter()
    sites = count(1)

    def new_site():
        return Utility(tmp_path / str(next(sites)), tally)

    def steps():
        return tally.total() - tally["kills"] - tally["start"]

    # Hypothesis cuts some sequences short, so the steps are counted.
    options = settings(max_examples=1 + STEPS // 250, stateful_step_count=STEPS_A_SITE + 1, phases=[Phase.generate])
    for number in count():
        run_state_machine_as_test(seed(number)(partial(new_site)), settings=options)
        print(f"{steps()} steps: {dict(tally)}", flush=True)
        if steps() >= STEPS:
            break
    assert len(tally) > 6  # kinds of step, or the mix was too poor to show much
