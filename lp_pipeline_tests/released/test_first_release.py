"""The first release's examples still give what they gave, and its store still opens. See README.md."""

import io
import json
import shlex
import shutil
import tarfile
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

from lp_pipeline.site import Site
from lp_pipeline_tests.support.sites import ROOT
from lp_pipeline_tests.support.tables import sql

DATA = Path(__file__).parent / "data"
LAST_DAY = date(2025, 7, 17)
NEXT_DAY = date(2025, 7, 18)
WARNING = "Meters that are not in customers.csv count as industrial customers: 1 (B0014)."
REFUSAL = "nothing gives the unit"
SHOW_TABLES = 'lp-pipeline query "SHOW TABLES"'
COMMANDS = json.loads((DATA / "commands.json").read_text(encoding="utf-8"))
_HEADER, _RULE, *RELEASED_VIEWS = COMMANDS[SHOW_TABLES].splitlines()


@pytest.fixture
def site(tmp_path, monkeypatch):
    with tarfile.open(DATA / "site.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.setenv("LP_SITE", str(tmp_path / "site"))
    return tmp_path / "site"


def files_in(folder, pattern="*"):
    """Each file's content and time, so that even writing the same bytes again shows."""
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.rglob(pattern) if path.is_file()}


def partitions(site):
    return files_in(site / "store" / "tables", "????-??-??.parquet")


@pytest.mark.parametrize("number", range(1, 5))
def test_notebook_examples_print_what_they_did(number, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec((DATA / f"notebook_{number}.code.txt").read_text(), {})
    released = (DATA / f"notebook_{number}.output.txt").read_text()
    printed = capsys.readouterr().out
    if number == 4:
        # The release's first line has 162 kW for a step of 150. Its way of smoothing is now a setting.
        drops, _, calls = printed.partition("\n")
        assert [float(kw) for kw in drops.strip("[]").split()] == pytest.approx([150, 300], abs=2)
        assert calls == released.partition("\n")[2]
        exec((DATA / "notebook_4.code.txt").read_text().replace("Response()", "Response(keep_edges=False)"), {})
        printed = capsys.readouterr().out
    assert printed == released


@pytest.mark.parametrize("number", range(1, 7))
def test_sql_examples_return_what_they_did(number, site, cli):
    code, out, _ = cli("query", (DATA / f"query_{number}.sql").read_text(), "--format", "csv")
    expected = pd.read_csv(DATA / f"query_{number}.csv")
    assert code == 0
    assert len(expected) > 0
    # DuckDB may add floats in any order, so the last digits of a sum can differ.
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out)), expected, rtol=1e-12, atol=0)


@pytest.mark.parametrize("command", COMMANDS)
def test_shell_examples_print_what_they_did(command, site, cli):
    code, out, _ = cli(*shlex.split(command)[1:])
    assert code == 0
    if command == SHOW_TABLES:  # later releases may add tables
        assert set(RELEASED_VIEWS) <= set(out.splitlines())
    else:
        assert out == COMMANDS[command]


def test_every_table_has_its_rows(site):
    counts = " UNION ALL ".join(f"SELECT '{view}' AS name, count(*) AS size FROM {view}" for view in RELEASED_VIEWS)
    assert list(sql(site, counts).query("size == 0").name) == []


@pytest.mark.parametrize("language", ["en", "zh"])
def test_reading_shows_old_notes_and_changes_nothing(language, site, cli, monkeypatch):
    monkeypatch.setenv("LP_LANGUAGE", language)
    before = files_in(site / "store")

    assert "not a date" in cli("query", "FROM rejected_rows")[1]

    status = cli("status")[1]
    assert "11   done" in status
    assert REFUSAL in status
    assert "partly used" in status

    trace = cli("status", "--day", LAST_DAY)[1]
    released_rows = [line.split() for line in (DATA / "status.txt").read_text(encoding="utf-8").splitlines()]
    rows = [line.split() for line in trace.splitlines()]
    assert WARNING in trace
    if language == "en":
        assert [row for row in released_rows if len(row) > 1 and row not in rows] == []

    code, out, err = cli("report", "--language", language)
    assert (code, err) == (0, "")
    page, workbook = map(Path, out.splitlines())
    assert "B0014" in page.read_text(encoding="utf-8")
    assert "no_unit.csv" in page.read_text(encoding="utf-8")
    assert workbook.is_file()

    for customer in ("B0001", "H1", "C1"):
        code, out, err = cli("explain", customer, "--language", language)
        assert (code, err) == (0, "")
        assert customer in Path(out.splitlines()[-1]).read_text(encoding="utf-8")

    assert files_in(site / "store") == before


def test_a_run_rebuilds_nothing_and_the_next_night_builds_on_top(site, cli):
    before = partitions(site)
    code, _, err = cli("run")
    assert code == 1
    assert err.startswith("Refused readings/no_unit.csv")
    assert partitions(site) == before

    (site / "inbox" / "readings" / "no_unit.csv").unlink()
    assert cli("run") == (0, "", "Everything is up to date.\n")

    shutil.copy(site / "next_night" / f"{NEXT_DAY}.csv", site / "inbox" / "readings")
    code, _, err = cli("run")
    assert code == 0, err
    after = partitions(site)
    assert before.items() <= after.items()
    assert {path.stem for path in after.keys() - before.keys()} == {str(NEXT_DAY)}
    assert "12   done" in cli("status")[1]

    # The new day's results draw on the old days' curves.
    store = Site.open(site).store
    typical = store.frame("typical_days", [NEXT_DAY]).set_index("customer_id").loc["B0001"]
    assert (typical.workdays, typical.rest_days) == (7, 2)  # twelve days, less the three with an event
    assert set(store.frame("dr_settlement", [NEXT_DAY]).event_id) == {"E03"}
