import shutil

import pytest

from lp_pipeline.orchestration.run import bring_up_to_date
from lp_pipeline.site import Site
from lp_pipeline_tests.support.hooks import serving_hook
from lp_pipeline_tests.support.sites import SmallProvince


@pytest.fixture
def webhook():
    with serving_hook() as hook:
        yield hook


@pytest.fixture(scope="session")
def built_province(tmp_path_factory):
    """Forty days, backfilled through Dagster. Copy it before changing it."""
    province = SmallProvince(40)
    root = province.write(tmp_path_factory.mktemp("backfill"))
    assert bring_up_to_date(Site.open(root)).problems == []
    return province, root


@pytest.fixture
def province_copy(built_province, tmp_path):
    province, root = built_province
    return province, shutil.copytree(root, tmp_path / "copy")
