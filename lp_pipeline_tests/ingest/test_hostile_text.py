"""Users' text stays text in a spreadsheet and on a terminal."""

import csv
import json

import pytest

from lp_pipeline_tests.ingest.forms import read_back

READINGS = "meter_id,timestamp,kw\n=1+1,2025-07-12 00:00,-5\n"


@pytest.mark.parametrize(("options", "cell"), [([], "=1+1"), (["--escape-formulas"], "'=1+1")])
def test_formulas_are_escaped_on_request_and_numbers_never(tmp_path, cli, options, cell):
    read_back(tmp_path, {"x.csv": READINGS})
    _, out, _ = cli("query", "SELECT '=1+1' AS id, -5 AS kw", "--site", tmp_path, "--format", "csv", *options)
    assert list(csv.reader(out.splitlines()))[1] == [cell, "-5"]


def test_control_characters_in_names_are_written_out(tmp_path, cli):
    read_back(tmp_path, {"a\x1b[2J\x9b.csv": "junk"})
    _, status_out, status_err = cli("status", "--site", tmp_path)
    _, table, _ = cli("query", "SELECT 'a' || chr(27) || '[2J' || chr(155)", "--site", tmp_path)
    _, as_json, _ = cli(
        "query", "SELECT 'a' || chr(27) || '[2J' || chr(155) AS x", "--site", tmp_path, "--format", "json"
    )
    for text in (status_out + status_err, table, as_json):
        assert r"a\u001b[2J\u009b" in text
        assert not {"\x1b", "\x9b"} & set(text)
    assert json.loads(as_json) == [{"x": "a\x1b[2J\x9b"}]
