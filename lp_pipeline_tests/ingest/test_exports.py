"""Small sites with the structures of real exports."""

import shutil
import tomllib
from datetime import date

import numpy as np
import pandas as pd
import pytest

from benchmarks.sites import build
from lp_pipeline.store.columns import matrix
from lp_pipeline_tests.ingest.forms import suggestions
from lp_pipeline_tests.support.sites import TEST_DATA

EXPORTS = TEST_DATA / "exports"
DAYS = [date(2025, 6, 17), date(2025, 6, 18)]
WITH_VALUES = sorted(path.parent.name for path in EXPORTS.glob("*/expected.csv"))
REGISTERS = sorted(path.name for path in EXPORTS.glob("register_*"))


def take_in(root, pasted=""):
    """Build the raw stage, and give the site and ``{(meter, day): kw}``."""
    with (root / "settings.toml").open("a", encoding="utf-8") as settings:
        settings.write(pasted)
    site = build(root, ["raw_readings"])
    found = {}
    for day in set(DAYS) & set(site.store.days("raw_readings")):
        rows = site.store.read("raw_readings", day)
        found |= {(meter, day): kw for meter, kw in zip(rows["meter_id"].to_pylist(), matrix(rows["kw"]), strict=True)}
    return site, found


@pytest.fixture
def root(name, tmp_path):
    return shutil.copytree(EXPORTS / name, tmp_path / name)


def only_file(root, **options):
    (path,) = (root / "inbox" / "readings").iterdir()
    return pd.read_csv(path, **options)


def refusal_and_keys(root):
    site, found = take_in(root)
    assert found == {}
    (refused,) = site.ledger.refused()
    (keys,) = tomllib.loads(suggestions(site))["sources"]
    del keys["pattern"]
    return str(refused.refusal), keys, suggestions(site)


def curve(found):
    return np.concatenate([found[key] for key in sorted(found)])


def test_every_site_is_tested():
    assert (len(WITH_VALUES), len(REGISTERS), len(list(EXPORTS.iterdir()))) == (34, 4, 43)


@pytest.mark.parametrize("name", WITH_VALUES)
def test_a_site_gives_its_values(root):
    site, found = take_in(root)
    if site.ledger.refused() and "A refusal is also right" in (root / "about.txt").read_text(encoding="utf-8"):
        site, found = take_in(root, suggestions(site))
    assert [(str(each.refusal), each.rejected_rows) for each in site.ledger.deliveries if not each.in_use] == []
    expected = pd.read_csv(root / "expected.csv", dtype={"meter_id": str})
    assert len(found) == len(expected)
    for meter, day, *kw in expected.itertuples(index=False):
        assert found[meter, date.fromisoformat(day)] == pytest.approx(kw, abs=0.01)


@pytest.mark.parametrize("name", REGISTERS)
def test_a_register_is_refused_and_then_read_as_one(root):
    _, keys, lines = refusal_and_keys(root)
    assert keys == {"unit": "register_kWh"}
    register = only_file(root).filter(regex="Import|last|正向").iloc[:, 0]
    _, found = take_in(root, lines)
    assert np.nansum(curve(found)) / 4 == pytest.approx(register.iloc[-1] - register.iloc[0], abs=0.01)


@pytest.mark.parametrize("name", ["generation_only"])
def test_generation_alone_is_refused(root):
    refusal, keys, _ = refusal_and_keys(root)
    assert ("generation" in refusal, keys) == (True, {})


@pytest.mark.parametrize("name", ["hint_picks_generation"])
def test_the_imported_column_is_suggested(root):
    refusal, keys, lines = refusal_and_keys(root)
    assert "Energy Consumed (Wh)" in refusal
    assert keys == {"value_column": "Imported from Grid (Wh)"}
    assert curve(take_in(root, lines)[1]) == pytest.approx(np.repeat(only_file(root).iloc[:, 4] / 1000, 4))


@pytest.mark.parametrize("name", ["hint_says_kw_for_kwh"])
def test_the_suggestion_keeps_the_headers_unit(root):
    refusal, keys, lines = refusal_and_keys(root)
    assert "Stand (kWh) - Summe" in refusal
    assert keys == {"value_column": "Bezug (kWh) - Summe"}
    kwh = only_file(root, sep=";", decimal=",").iloc[:, 2]
    assert curve(take_in(root, lines)[1]) == pytest.approx(4 * kwh.to_numpy())


@pytest.mark.parametrize("name", ["repeated_header_names"])
def test_repeated_names_are_refused_and_then_chosen_by_number(root):
    refusal, keys, _ = refusal_and_keys(root)
    assert ("'DATE_FROM'" in refusal, "'VALUE'" in refusal, keys) == (True, True, {})
    kwh = only_file(root, sep=";", decimal=",", skiprows=1).iloc[:, 5]
    _, found = take_in(root, "\n[[sources]]\ntime_column = 4\nvalue_column = 6\n")
    assert curve(found) == pytest.approx(4 * kwh.to_numpy())


@pytest.mark.parametrize("name", ["wide_half_hours_no_unit"])
def test_both_units_are_offered_and_neither_is_chosen(root):
    _, keys, lines = refusal_and_keys(root)
    assert keys == {}
    assert {'# unit = "kW"', '# unit = "kWh"'} <= set(map(str.strip, lines.splitlines()))


@pytest.mark.parametrize("name", ["nem12", "zip_utf8_names"])
def test_the_real_command_reads_a_site(root, cli):
    status, _, _ = cli("run", "--site", root, "--from", DAYS[0], "--to", DAYS[1])
    _, out, _ = cli("query", "SELECT DISTINCT meter_id FROM raw_readings", "--site", root, "--format", "csv")
    assert (status, out.split()[1:]) == (0, [pd.read_csv(root / "expected.csv").meter_id[0]])
