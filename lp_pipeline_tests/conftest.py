import os
import shutil
import sqlite3
from pathlib import Path

import pytest
import sqlalchemy
from hypothesis import HealthCheck, settings

from lp_pipeline.site import Site
from lp_pipeline_tests.support.processes import run_program
from lp_pipeline_tests.support.sites import ROOT

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
for name in ("LP_SITE", "LP_DEBUG", "LP_LANGUAGE", "DAGSTER_HOME"):
    os.environ.pop(name, None)


@sqlalchemy.event.listens_for(sqlalchemy.Engine, "connect")
def _do_not_wait_for_the_disk(connection, _):
    """Dagster's SQLite files are synced several times for each event, which matters only in a power cut."""
    if isinstance(connection, sqlite3.Connection):
        connection.execute("PRAGMA synchronous = OFF")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a costly site stay on one worker, so that it is built once."""
    # The daemon's test mostly waits for the clock, which costs nothing while others have work to do.
    items.sort(key=lambda item: "the_daemon" not in item.name)
    for item in items:
        for fixture in ("demo", "cambridge", "built_province"):
            if fixture in item.fixturenames:
                item.add_marker(pytest.mark.xdist_group("demo" if fixture == "cambridge" else fixture))
                break


@pytest.fixture(scope="session")
def outside_data():
    """Public data sets that are not ours to ship."""
    folder = Path(os.environ.get("LP_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the Cambridge and SimBench data are not here; set LP_TEST_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    root = tmp_path_factory.mktemp("demo") / "site"
    done = run_program("demo", "--site", root, "--end", "2025-08-20")
    assert done.returncode == 0, done.stderr
    assert "synthetic" in done.stderr
    return Site.open(root)


@pytest.fixture(scope="session")
def cambridge(outside_data, tmp_path_factory):
    root = tmp_path_factory.mktemp("cambridge") / "site"
    shutil.copytree(outside_data / "cambridge", root, copy_function=shutil.copyfile)
    root.chmod(0o755)
    done = run_program("run", "--site", root, "--day", "2019-08-30")
    assert done.returncode == 0, done.stderr
    return Site.open(root), done.stderr


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the program in this process. Gives the exit status, standard output and standard error."""
    from lp_pipeline.cli.main import main

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["lp-pipeline", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        assert "Traceback" not in err
        assert "LP_DEBUG" not in err, err
        return stop.value.code, out, err

    return run


@pytest.fixture
def browser():
    from playwright.sync_api import sync_playwright

    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if path is None:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-quic"])
