import os
from datetime import date

import numpy as np
import pandas as pd
import pytest

from lp_pipeline_tests.ingest.foreign_forms import ForeignExport
from lp_pipeline_tests.ingest.forms import RandomExport, read_back, read_pasting
from lp_pipeline_tests.support.sites import TEST_DATA
from lp_pipeline_tests.support.tables import contents

CASES = int(os.environ.get("LP_TEST_CASES", 120))
FORMS = TEST_DATA / "forms"


@pytest.mark.parametrize("seed", range(CASES))
def test_random_forms_read_back_equal(tmp_path, seed):
    export = RandomExport(seed).make()
    site, found = read_back(tmp_path, {export.name: export.content})
    assert [(d.refusal, d.rejected_rows) for d in site.ledger.deliveries] == [(None, 0)]
    assert found.keys() == export.expected.keys()
    for key, kw in export.expected.items():
        assert found[key] == pytest.approx(kw, abs=0.01, nan_ok=True)


def test_forms_in_unknown_words_are_mostly_read_and_never_wrong(tmp_path):
    read = 0
    for seed in range(CASES):
        export = ForeignExport(seed).make()
        site, found = read_pasting(tmp_path / str(seed), {export.name: export.content})
        if site.ledger.refused():
            assert found == {}, seed
            continue
        read += 1
        assert found.keys() == export.expected.keys(), seed
        for key, kw in export.expected.items():
            assert found[key] == pytest.approx(kw, abs=0.01, rel=1e-5, nan_ok=True), seed
    print(f"{read} of {CASES} were read")
    assert read >= 0.9 * CASES


@pytest.mark.parametrize("seed", range(CASES))
def test_a_mutated_file_gives_a_result_or_a_refusal(tmp_path, seed):
    export = RandomExport(seed).make()
    random = np.random.default_rng(seed)
    content = bytearray(export.content)
    for _ in range(random.integers(1, 12)):
        at = int(len(content) * random.random() ** 3)
        content[at : at + random.choice([0, 1, 1, 40, 5000])] = random.choice(
            [b"", b'"', b"\n", b",", b"\0", b"9" * 30, b"-", random.bytes(3)]
        )
    site, found = read_back(tmp_path, {export.name: bytes(content)})
    (delivery,) = site.ledger.deliveries
    assert str(delivery.refusal).count(".") or found or delivery.rejected_rows


def test_the_sample_exports_all_give_the_same_readings(tmp_path):
    expected = pd.read_csv(FORMS / "expected.csv", dtype={"meter_id": str})
    samples = sorted((FORMS / "same").iterdir())
    assert len(samples) == 14
    for path in samples:
        site, found = read_back(tmp_path / path.stem, {path.name: path.read_bytes()}, first_day=date(2025, 7, 13))
        assert site.ledger.deliveries[0].rejected_rows == 0
        assert len(found) == len(expected)
        for meter, day, *kw in expected.itertuples(index=False):
            assert found[meter, date.fromisoformat(day)] == pytest.approx(kw, abs=0.01), path.name


@pytest.mark.parametrize(
    ("name", "cause", "remedy"),
    [
        ("day_or_month_first", "day or the month", "date_order"),
        ("ids_rounded_by_a_spreadsheet", "rounded its ids", "as text"),
        ("no_date_column", "no date column", "Add a date column"),
        ("no_unit", "unit of its column", 'unit = "kW"'),
    ],
)
def test_the_unsafe_samples_are_refused_and_change_nothing(tmp_path, name, cause, remedy):
    read_back(tmp_path, {"good.csv": (FORMS / "expected.csv").read_bytes()})
    before = contents(tmp_path)
    site, _ = read_back(tmp_path, {"bad.csv": (FORMS / "refuse" / f"{name}.csv").read_bytes()})
    (refused,) = site.ledger.refused()
    assert cause in str(refused.refusal)
    assert remedy in str(refused.refusal)
    assert contents(tmp_path) == before
