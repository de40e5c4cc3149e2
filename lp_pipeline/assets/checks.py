"""Checks on a day's tables. They read the stored file, so they see what users would."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pyarrow as pa

from lp_pipeline.messages import Message
from lp_pipeline.settings import Settings
from lp_pipeline.store.provenance import Provenance
from lp_pipeline.store.registry import Table
from lp_pipeline.store.sorted_files import read_all
from lp_pipeline.store.sql import select, select_row

TOLERANCE = 1e-9


@dataclass(frozen=True)
class Subject:
    """One partition under test."""

    table: Table
    day: date
    path: Path
    provenance: Provenance
    settings: Settings

    def read(self, *columns: str) -> pa.Table:
        return read_all(self.path, columns)


@dataclass(frozen=True)
class Check:
    """``evaluate`` gives whether it passed and what it found. Its name and docstring describe the check."""

    evaluate: Callable[[Subject], tuple[bool, Message]]
    effect: str
    """``warn``; ``hold`` the day's later tables; or ``withhold`` this partition, as it would be a wrong number."""

    @property
    def name(self) -> str:
        return self.evaluate.__name__

    def run(self, subject: Subject) -> "Finding":
        passed, found = self.evaluate(subject)
        return Finding(self, passed, found)


@dataclass(frozen=True)
class Finding:
    """The result of one check on one partition."""

    check: Check
    passed: bool
    found: Message


def is_held(day: date, clean_curves: Provenance, settings: Settings) -> bool:
    """Whether a day stops at its curves. A limit raised later does not take back what was published."""
    limit = min(clean_curves.metrics["completeness_limit"], settings.checks.min_completeness)
    return clean_curves.metrics["completeness"] < limit and day not in settings.checks.accept_incomplete_days


def completeness(subject: Subject) -> tuple[bool, Message]:
    """Usable meters, and the load that they usually carry, are not far below the median of the last seven days."""
    share = subject.provenance.metrics["completeness"]
    meter_share = subject.provenance.metrics.get("meter_completeness", share)
    if is_held(subject.day, subject.provenance, subject.settings):
        if share < meter_share:
            return False, Message("check.load_incomplete", share=share, day=subject.day)
        return False, Message("check.incomplete", share=share, day=subject.day)
    return True, Message("check.completeness", share=meter_share)


def share_imputed(subject: Subject) -> tuple[bool, Message]:
    """Few of the usable meters' slots are filled in."""
    share = subject.provenance.metrics["imputed_share"]
    return share <= subject.settings.checks.max_imputed_share, Message("check.share_imputed", share=share)


def unique_keys(subject: Subject) -> tuple[bool, Message]:
    """No two rows have the same key."""
    keys = subject.read(*subject.table.key)
    distinct = select_row("SELECT count(*) AS count FROM (SELECT DISTINCT * FROM keys)", keys=keys)["count"]
    repeats = len(keys) - distinct
    return repeats == 0, Message("check.repeated_keys", repeats=repeats)


def weights_sum_to_one(subject: Subject) -> tuple[bool, Message]:
    """Each potential's weights sum to 1."""
    rows = select(
        "SELECT potential, coalesce(fsum(weight), 0) AS total FROM weights GROUP BY potential ORDER BY potential",
        weights=subject.read("potential", "weight"),
    ).to_pylist()
    passed = all(abs(row["total"] - 1) < TOLERANCE for row in rows)
    sums = {row["potential"]: round(row["total"], 9) for row in rows}
    return passed, Message("check.weight_sums", sums=sums)


def shares_sum_to_one(subject: Subject) -> tuple[bool, Message]:
    """Shares are not negative, and sum to 1."""
    shares = subject.read("share")
    found = select_row(
        "SELECT coalesce(fsum(share), 0) AS total, count(*) FILTER (share >= 0) AS not_negative FROM shares",
        shares=shares,
    )
    sums_to_one = len(shares) == 0 or abs(found["total"] - 1) < TOLERANCE
    passed = sums_to_one and found["not_negative"] == len(shares)
    return passed, Message("check.share_sum", total=found["total"])


def fees_sum_to_pool(subject: Subject) -> tuple[bool, Message]:
    """Fees add up to the pool, to the cent."""
    exact_total = select_row("SELECT coalesce(sum(fee), 0) AS total FROM fees", fees=subject.read("fee"))["total"]
    # Provenance keeps the pool as a float, so the sum is rounded the same way, once.
    total = float(exact_total)
    pool = subject.provenance.metrics.get("pool", 0)
    return total == pool, Message("check.fee_sum", total=total, pool=pool)


def intervals_in_order(subject: Subject) -> tuple[bool, Message]:
    """Each interval holds its mean."""
    wrong = select_row(
        """
        SELECT count(*) AS count FROM forecasts
        WHERE coalesce(lower_kw, mean_kw, upper_kw, sd_kw) IS NOT NULL
          AND (mean_kw BETWEEN lower_kw AND upper_kw AND sd_kw >= 0) IS NOT true
        """,
        forecasts=subject.read("lower_kw", "mean_kw", "upper_kw", "sd_kw"),
    )["count"]
    return wrong == 0, Message("check.intervals_out_of_order", wrong=wrong)


COMPLETENESS = Check(completeness, "hold")
UNIQUE_KEYS = Check(unique_keys, "withhold")
CHECKS: dict[str, tuple[Check, ...]] = {
    "clean_curves": (COMPLETENESS, Check(share_imputed, "warn"), UNIQUE_KEYS),
    "entropy_weights": (Check(weights_sum_to_one, "withhold"),),
    "topsis_scores": (UNIQUE_KEYS,),
    "allocation_shares": (Check(shares_sum_to_one, "withhold"), Check(fees_sum_to_pool, "withhold"), UNIQUE_KEYS),
    "bill_drafts": (Check(fees_sum_to_pool, "withhold"), UNIQUE_KEYS),
    "dr_potential": (Check(intervals_in_order, "withhold"),),
    "dr_selection": (UNIQUE_KEYS,),
    "charger_flags": (UNIQUE_KEYS,),
}
