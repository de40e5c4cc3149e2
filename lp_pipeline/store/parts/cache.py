"""``store/cache`` holds what can be worked out again from the parts. It may be deleted at any time."""

import shutil
from collections.abc import Collection
from pathlib import Path

from lp_pipeline.store.parts.folders import INDEX, Folder

WEEKS = "weeks"
EXCERPTS = "excerpts"


def cached(store_root: Path, kind: str, name: str) -> Folder:
    return Folder(store_root / "cache" / kind / name)


def trim_cache(store_root: Path, kind: str, kept: Collection[str | None] = ()) -> None:
    """The index goes first, so that a half-deleted folder is not trusted."""
    for path in (store_root / "cache" / kind).glob("*"):
        if path.is_dir() and path.name not in kept:
            (path / INDEX).unlink(missing_ok=True)
            shutil.rmtree(path)


def clear_cache(store_root: Path) -> None:
    for kind in (WEEKS, EXCERPTS):
        trim_cache(store_root, kind)
