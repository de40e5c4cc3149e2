"""Counts and lists, as messages give them."""

from collections.abc import Collection
from itertools import islice

SHOWN_IDS = 3


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def examples(ids: Collection[object], count: int | None = None) -> str:
    """A count of ids with the first few. ``count`` is for ids that are themselves only a sample."""
    count = len(ids) if count is None else count
    first = [str(name) for name in islice(ids, SHOWN_IDS)]
    return f"{count:,} ({', '.join(first)}{', ...' if count > len(first) else ''})"
