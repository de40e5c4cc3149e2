"""Error codes are matched on the cell, whatever unit or ratio is applied to it afterwards."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.sites import build, write_reference, write_settings
from lp_pipeline.methods.slots import Quality
from lp_pipeline_tests.support.sites import MONDAY
from lp_pipeline_tests.support.tables import sql

TIMES = pd.date_range(MONDAY, periods=96, freq="15min").strftime("%Y-%m-%d %H:%M")
CODED = list(range(40, 48))


def cells(level, code=None):
    values = level * (1 + np.arange(96) * 7 % 11 / 50)
    if code is not None:
        values[CODED] = code
    return values.round(2)


def long(unit, meters, **more):
    return pd.concat(
        pd.DataFrame({"meter_id": name, "timestamp": TIMES, unit: meters[name], **more}) for name in meters
    )


def wide(meters):
    rows = pd.DataFrame(list(meters.values()), columns=[f"p{n}" for n in range(1, 97)])
    return pd.concat([pd.DataFrame({"meter_id": list(meters), "date": MONDAY}), rows], axis=1)


def coded_slots(root, files, settings=""):
    write_settings(root, MONDAY, settings)
    for name, rows in files.items():
        rows.to_csv(root / "inbox" / "readings" / name, index=False)
    raw = sql(build(root, ["raw_readings"]), "SELECT meter_id, faults FROM raw_readings WHERE faults IS NOT NULL")
    return {row.meter_id: np.flatnonzero(row.faults == Quality.SENTINEL).tolist() for row in raw.itertuples()}


def test_a_code_is_found_in_any_unit_and_under_any_ratio_unless_the_meter_reads_that_much(tmp_path):
    def pair(name):
        return {f"{name}_small": cells(20, 65535), f"{name}_large": cells(60000, 65535)}

    write_settings(tmp_path, MONDAY)
    write_reference(tmp_path, meters={"meter_id": ["listed_small"], "customer_id": ["a"], "multiplier": [40]})
    files = {
        "energy.csv": long("kwh", pair("energy")),
        "ratio.csv": long("kw", pair("ratio"), multiplier=80),
        "listed.csv": wide(pair("listed")),
        "columns.csv": pd.DataFrame({"timestamp": TIMES, "M001": cells(20, 65535), "M002": cells(60000, 65535)}),
    }
    slots = coded_slots(tmp_path, files, '[[sources]]\npattern = "columns.csv"\nunit = "kWh"')
    assert slots == dict.fromkeys(["energy_small", "ratio_small", "listed_small", "M001"], CODED)


@pytest.mark.parametrize(
    ("settings", "found"), [("sentinels = [888]", ["certain", "own"]), ("validate_values = false", ["certain"])]
)
def test_settings_choose_the_codes_that_could_be_readings(tmp_path, settings, found):
    meters = {"own": cells(20, 888), "usual": cells(20, 65535), "certain": cells(20, -9999)}
    slots = coded_slots(tmp_path, {"a.csv": long("kwh", meters)}, f"[cleaning]\n{settings}")
    assert slots == dict.fromkeys(found, CODED)
