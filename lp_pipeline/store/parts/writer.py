"""Workers write the parts of a day into a staging folder. Those that they report are then published together."""

import secrets
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from lp_pipeline.methods.slots import Floats, Mask
from lp_pipeline.store.columns import matrix
from lp_pipeline.store.compression import large_file_options
from lp_pipeline.store.files import digest, file_sha256, sync
from lp_pipeline.store.parts.encoding import MARKS, Columns, encode_curves, encode_marks
from lp_pipeline.store.parts.folders import (
    INDEX,
    INDEX_SCHEMA,
    PART_SUFFIX,
    PARTS,
    SOURCES,
    SOURCES_SCHEMA,
    STAGING,
    Folder,
    Part,
    Source,
    write_list,
)

PART_GROUP_ROWS = 8192


def encode(rows: pa.Table, lent_kw: Floats | None = None, stays_whole: Mask | None = None) -> pa.Table:
    """A table's rows as a part stores them. See ``encode_curves`` for the arguments."""
    columns: Columns = {}
    for name in rows.column_names:
        if name == "kw":
            columns |= encode_curves(matrix(rows[name]), lent_kw, stays_whole)
        elif name in MARKS:
            columns |= encode_marks(name, rows[name])
        else:
            columns[name] = rows[name]
    return pa.table(columns)


def write_part_file(path: Path, stored: pa.Table) -> None:
    pq.write_table(stored, path, PART_GROUP_ROWS, write_page_checksum=True, **large_file_options(stored.schema))


def folder_name(parts: Sequence[Part], sources: Sequence[Source]) -> str:
    return digest([part.content for part in parts], sources)


@dataclass(frozen=True)
class Staging:
    """It can be sent to a cluster. A batch that is tried twice leaves two files, of which one is published."""

    path: Path

    @classmethod
    def new(cls, store_root: Path) -> "Staging":
        path = store_root / PARTS / STAGING / secrets.token_hex(8)
        path.mkdir(parents=True)
        return cls(path)

    def write(self, stored: pa.Table, id_column: str) -> Part:
        """Store some sorted rows, of which there must be at least one."""
        path = self.path / secrets.token_hex(8)
        write_part_file(path, stored)
        sync(path)
        ids = stored[id_column]
        return Part(path.name, ids[0].as_py(), ids[-1].as_py(), len(stored), file_sha256(path)[:20])

    def publish(self, parts: Sequence[Part], sources: Sequence[Source], parent: Path, name: str = "") -> Folder:
        """Move the parts to a folder of their own, which is named by their content unless a name is given."""
        whole = self.path / "whole"
        whole.mkdir()
        numbered = [part._replace(file=f"{number:05}{PART_SUFFIX}") for number, part in enumerate(parts)]
        for part, renamed in zip(parts, numbered, strict=True):
            (self.path / part.file).rename(whole / renamed.file)
        write_list(whole / SOURCES, sources, SOURCES_SCHEMA)
        write_list(whole / INDEX, numbered, INDEX_SCHEMA)
        path = parent / (name or folder_name(parts, sources))
        parent.mkdir(parents=True, exist_ok=True)
        if path.exists():
            # The same rows again. The old files may be damaged, so the new ones take their places.
            for file in sorted(whole.iterdir()):
                file.replace(path / file.name)
            sync(path)
        else:
            whole.rename(path)
            sync(parent)
        shutil.rmtree(self.path, ignore_errors=True)
        return Folder(path)
