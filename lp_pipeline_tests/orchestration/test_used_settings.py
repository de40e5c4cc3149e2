import json

import pytest

from benchmarks.sites import write_settings
from lp_pipeline.orchestration.used_settings import defaults_name, has_other_settings, keep_settings, settings_name
from lp_pipeline.site import Site
from lp_pipeline.store.provenance import Provenance
from lp_pipeline_tests.support.sites import MONDAY

SOURCE = '[[sources]]\npattern = "*.csv"\nunit = "kWh"\n'
POOL = "[allocation]\npool = 5\n"


def is_changed(root, provenance, text):
    write_settings(root, MONDAY, text)
    site = Site.open(root)
    return has_other_settings(site.store, provenance, site.settings)


@pytest.mark.parametrize(
    ("today", "changed"),
    [
        (SOURCE + POOL, False),
        (SOURCE + POOL.replace("5", "6"), True),
        (SOURCE.replace("kWh", "kW") + POOL, True),
        (SOURCE + POOL + "[chargers]\nstandby_kw = 0.125", False),
        (SOURCE + POOL + "[chargers]\nstandby_kw = 0.25", True),
        ('currency = "EUR"\n' + SOURCE + POOL, True),
    ],
)
def test_an_older_releases_keys_and_defaults_are_no_change(tmp_path, today, changed):
    older = {
        "site": {"first_day": str(MONDAY)},
        "sources": [{"pattern": "*.csv", "unit": "kWh"}],
        "allocation": {"pool": 5},
        "chargers": {"standby_kw": 0.125},
    }
    (tmp_path / "store/settings").mkdir(parents=True)
    (tmp_path / "store/settings/older.json").write_text(json.dumps(older))
    assert is_changed(tmp_path, Provenance(settings="older"), today) == changed


def test_within_a_release_removing_a_key_is_a_change(tmp_path):
    write_settings(tmp_path, MONDAY, POOL)
    site = Site.open(tmp_path)
    keep_settings(site.store, site.settings)
    provenance = Provenance(settings=settings_name(site.settings), defaults=defaults_name())
    assert not is_changed(tmp_path, provenance, POOL + "[operations]\nsettle_seconds = 5")
    assert is_changed(tmp_path, provenance, "")
