import io
import json
import re
import tomllib

import pandas as pd
import pytest

from benchmarks.sites import build, write_settings
from lp_pipeline.settings import Settings
from lp_pipeline.site import Site
from lp_pipeline_tests.support.sites import EXAMPLES, MONDAY, SmallProvince

CAPACITIES = EXAMPLES / "selection_capacities.csv"


def test_portrait_gives_the_published_scores(cli):
    code, out, _ = cli("portrait", EXAMPLES / "portrait_indices.csv")
    expected = pd.read_csv(EXAMPLES / "portrait_expected.csv")
    assert code == 0
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out)).iloc[:, :5], expected, atol=2e-5, rtol=0)


def test_select_gives_the_published_rounds(cli):
    calls = pd.read_csv(io.StringIO(cli("select", CAPACITIES, "--gap-kw", 8000, "--refused", "604,605")[1]))
    assert list(calls.customer_id) == list(range(601, 615))
    assert list(calls.level) == ["high", *["mid"] * 7, *["low"] * 6]
    assert list(calls.groupby("round").kw.sum()) == [8000, 3000]
    assert list(calls.customer_id[~calls.accepted]) == [604, 605]
    assert "shortfall is 68,400 kW" in cli("select", CAPACITIES, "--gap-kw", 100_000)[2]


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["run"], 1, "No site found"),
        (["run", "--site", "nowhere"], 1, "lp-pipeline init"),
        (["run", "--day", "yesterday"], 2, "not a date"),
        (["run", "--from", "2025-02-01", "--to", "2025-01-01"], 2, "is after"),
        (["run", "--day", "2025-02-01", "--to", "2025-03-01"], 2, "not both"),
        (["portrait", "absent.csv"], 1, "no file absent.csv"),
        (["portrait", CAPACITIES], 1, "none of the indices"),
        (["select", EXAMPLES / "portrait_indices.csv", "--gap-kw", 1], 1, "no column low_kw"),
        (["select", CAPACITIES, "--gap-kw", "nan"], 2, "above 0"),
        (["select", CAPACITIES, "--gap-kw", 1, "--refused", "9"], 2, "no customer 9"),
    ],
)
def test_mistakes_get_a_message(cli, tmp_path, monkeypatch, arguments, status, words):
    monkeypatch.chdir(tmp_path)
    code, out, err = cli(*arguments)
    assert (code, out, words in err) == (status, "", True), err


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ('timezon = "UTC"', "Did you mean timezone?"),
        ("pool = 5", "belongs under [allocation]"),
        ("[portrat]", "Did you mean portrait?"),
        ('[[sources]]\nunti = "kW"', "Did you mean unit?"),
        ('timezone = "Mars"', "unknown time zone"),
        ('country = "XX"', "holiday calendar"),
        ("[portrait]\ndamping = 2", "portrait.damping"),
        ('[allocation]\npeak_hours = ["9-11"]', "not a period"),
        ("country = CN", "not valid TOML"),
    ],
)
def test_bad_settings_are_explained(cli, tmp_path, settings, words):
    write_settings(tmp_path, MONDAY, settings)
    code, _, err = cli("status", "--site", tmp_path)
    assert (code, "settings.toml" in err, words in err) == (1, True, True), err


def test_init_makes_a_site_that_runs_and_shows_the_true_defaults(cli, tmp_path, monkeypatch):
    assert cli("init", tmp_path)[0] == 0
    monkeypatch.chdir(tmp_path)
    assert [
        cli(*arguments)[0] for arguments in (["run"], ["status"], ["query", "FROM dr_plans"], ["report"], ["init", "."])
    ] == [0, 0, 0, 1, 1]
    text = (tmp_path / "settings.toml").read_text().replace('# pattern = "*"', "")
    assert (
        Settings.model_validate(tomllib.loads(re.sub(r"(?m)^# (\w+ = (?!\.\.\.))", r"\1", text))).model_dump()
        == Site.open(tmp_path).settings.model_dump()
    )


def test_query_formats_and_that_it_cannot_write(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("LP_SITE", str(build(SmallProvince(1).write(tmp_path)).root))
    statement = (
        "SELECT '[b]x' AS id, 11.6::FLOAT AS kw, [1.1::FLOAT, NULL] AS curve, sum(fee) AS pool, 'nan'::DOUBLE AS odd"
        " FROM allocation_shares"
    )
    assert json.loads(cli("query", statement, "--format", "json")[1]) == [
        {"id": "[b]x", "kw": 11.6, "curve": [1.1, None], "pool": 1e6, "odd": None}
    ]
    assert cli("query", statement, "--format", "csv")[1].splitlines()[1] == '[b]x,11.6,"[1.1, null]",1000000.00,nan'
    assert "[b]x" in cli("query", statement)[1]
    assert "clean_curves_long" in cli("query", "SHOW TABLES")[1]
    assert "weight" in cli("query", "DESCRIBE entropy_weights")[1]
    for bad in (
        f"COPY (SELECT 1) TO '{tmp_path}/out.csv'",
        "DROP VIEW dr_plans",
        "SELECT 1; SELECT 2",
        "SELEC",
        "FROM nothing",
        "SELECT 'a'::INT",
    ):
        assert cli("query", bad)[0] == 1
    assert not (tmp_path / "out.csv").exists()


def test_inspect_and_trace(cli, tmp_path):
    path = SmallProvince(2).write(tmp_path) / "inbox" / "readings" / f"{MONDAY}.csv"
    out = cli("inspect", path)[1]
    assert all(words in out for words in ("comma-separated", "wide", "kW (assumed)", "15 minutes", "40 (", str(MONDAY)))
    assert not (tmp_path / "store").exists()
    with (tmp_path / "settings.toml").open("a") as settings:
        settings.write("\n[portrait]\ndamping = 0.8\n")
    build(tmp_path)
    out = cli("status", "--site", tmp_path, "--day", MONDAY)[1]
    assert (f"readings/{MONDAY}.csv" in out, "2025-07-08.csv" in out) == (True, False)
    assert (
        json.loads((tmp_path / re.search(r"store/settings/\w+.json", out)[0]).read_text())["portrait"]["damping"] == 0.8
    )
