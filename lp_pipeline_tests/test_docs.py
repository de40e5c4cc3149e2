"""The manual's examples run, and its generated pages are current."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from docs.generate import PAGES
from lp_pipeline.settings import Settings
from lp_pipeline_tests.support.sites import EXAMPLES, MONDAY, ROOT
from lp_pipeline_tests.support.tables import sql

DOCUMENTS = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These run this suite itself, take many minutes, or change the machine. The last is what the fixture runs.
NOT_RUN = ("make", "python -m benchmarks", "sudo", "lp-pipeline demo --end 2025-08-20\n")


def examples(language):
    return [block for path in DOCUMENTS for block in re.findall(rf"(?ms)^```{language}\n(.*?)^```", path.read_text())]


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_generated_pages_are_current(path):
    assert path.read_text() == PAGES[path](), "run `make docs`"


def test_links_lead_somewhere():
    for path in DOCUMENTS:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", path.read_text()):
            assert (path.parent / target).exists(), f"{path.name}: {target}"
            assert not anchor or f"# {anchor.replace('-', ' ')}\n" in (path.parent / target).read_text().lower()


def test_sql_examples_find_rows(demo):
    assert [statement for statement in examples("sql") if sql(demo, statement).empty] == []


def test_shell_examples_run(demo, tmp_path):
    shutil.copytree(demo.root, tmp_path / "data" / "demo")
    shutil.copytree(EXAMPLES, tmp_path / "data" / "examples")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for script in (block for block in examples("sh") if not block.startswith(NOT_RUN)):
        done = subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, script + done.stderr


def test_python_examples_run(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    for code in examples("python"):
        exec(code, {})
        assert capsys.readouterr().out


def test_settings_examples_are_valid():
    for text in examples("toml"):
        assert Settings.model_validate({"site": {"first_day": MONDAY}} | tomllib.loads(text))


def test_file_examples_are_read(tmp_path, cli):
    for text in examples("csv"):
        (tmp_path / "example.csv").write_text(text)
        code, out, _ = cli("inspect", tmp_path / "example.csv")
        assert (code, "0012" in out, "15 minutes" in out) == (0, True, True)
