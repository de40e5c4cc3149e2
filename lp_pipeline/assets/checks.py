"""Checks on a day's tables. They read the stored file, so they see what users would."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from lp_pipeline.settings import Settings
from lp_pipeline.store.provenance import Provenance
from lp_pipeline.store.registry import Table

TOLERANCE = 1e-9


@dataclass(frozen=True)
class Subject:
    """One partition under test."""

    table: Table
    day: date
    path: Path
    provenance: Provenance
    settings: Settings

    def frame(self, *columns: str) -> pd.DataFrame:
        with pq.ParquetFile(self.path) as file:
            return file.read(list(columns)).to_pandas()


@dataclass(frozen=True)
class Check:
    """``evaluate`` gives whether it passed and what it found. Its name and docstring describe the check."""

    evaluate: Callable[[Subject], tuple[bool, str]]
    effect: str
    """``warn``; ``hold`` the day's later tables; or ``withhold`` this partition, as it would be a wrong number."""

    @property
    def name(self) -> str:
        return self.evaluate.__name__


def is_held(day: date, clean_curves: Provenance, settings: Settings) -> bool:
    """Whether a day stops at its curves. A limit raised later does not take back what was published."""
    limit = min(clean_curves.metrics["completeness_limit"], settings.checks.min_completeness)
    return clean_curves.metrics["completeness"] < limit and day not in settings.checks.accept_incomplete_days


def completeness(subject: Subject) -> tuple[bool, str]:
    """Usable meters are not far below the median of the last seven days."""
    found = f"usable meters are {subject.provenance.metrics['completeness']:.0%} of the recent median"
    if not is_held(subject.day, subject.provenance, subject.settings):
        return True, found
    remedy = f"Deliver the rest, or publish anyway with accept_incomplete_days = [{subject.day}] under [checks]"
    return False, f"{found}, so its results are held back. {remedy}"


def share_imputed(subject: Subject) -> tuple[bool, str]:
    """Few of the usable meters' slots are filled in."""
    share = subject.provenance.metrics["imputed_share"]
    return share <= subject.settings.checks.max_imputed_share, f"{share:.1%} of slots are imputed"


def unique_keys(subject: Subject) -> tuple[bool, str]:
    """No two rows have the same key."""
    keys = subject.frame(*subject.table.key)
    # Rows are sorted, so a repeat follows its twin.
    repeats = int((keys == keys.shift()).all(axis=1).sum())
    return repeats == 0, f"{repeats} repeated keys"


def weights_sum_to_one(subject: Subject) -> tuple[bool, str]:
    """Each potential's weights sum to 1."""
    sums = subject.frame("potential", "weight").groupby("potential").weight.sum()
    return bool(((sums - 1).abs() < TOLERANCE).all()), f"sums are {sums.round(9).to_dict()}"


def shares_sum_to_one(subject: Subject) -> tuple[bool, str]:
    """Shares are not negative, and sum to 1."""
    shares = subject.frame("share").share
    return (
        shares.empty or bool((shares >= 0).all() and abs(shares.sum() - 1) < TOLERANCE),
        f"shares sum to {shares.sum():.9f}",
    )


def fees_sum_to_pool(subject: Subject) -> tuple[bool, str]:
    """Fees add up to the pool, to the cent."""
    total = sum(subject.frame("fee").fee, Decimal(0))
    pool = subject.provenance.metrics.get("pool", 0)
    return float(total) == pool, f"fees sum to {total:,}, and the pool is {pool:,.2f}"


def intervals_in_order(subject: Subject) -> tuple[bool, str]:
    """Each interval holds its mean."""
    rows = subject.frame("lower_kw", "mean_kw", "upper_kw", "sd_kw").dropna(how="all")
    wrong = int((~(rows.mean_kw.between(rows.lower_kw, rows.upper_kw) & (rows.sd_kw >= 0))).sum())
    return wrong == 0, f"{wrong} intervals out of order"


UNIQUE_KEYS = Check(unique_keys, "withhold")
CHECKS: dict[str, tuple[Check, ...]] = {
    "clean_curves": (Check(completeness, "hold"), Check(share_imputed, "warn"), UNIQUE_KEYS),
    "entropy_weights": (Check(weights_sum_to_one, "withhold"),),
    "topsis_scores": (UNIQUE_KEYS,),
    "allocation_shares": (Check(shares_sum_to_one, "withhold"), Check(fees_sum_to_pool, "withhold"), UNIQUE_KEYS),
    "dr_potential": (Check(intervals_in_order, "withhold"),),
    "dr_selection": (UNIQUE_KEYS,),
    "charger_flags": (UNIQUE_KEYS,),
}
