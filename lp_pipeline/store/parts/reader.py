"""Read rows of a day that is stored in parts, as its table describes them."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from lp_pipeline.methods.slots import SLOTS, Floats, Mask
from lp_pipeline.store.added_columns import with_schema
from lp_pipeline.store.columns import list_column, positions, to_numpy
from lp_pipeline.store.parts.encoding import (
    BASE_COLUMNS,
    MARKS,
    PACKED_COLUMNS,
    decode_marks,
    finish_curves,
    mark_columns,
    unpacked_curves,
)
from lp_pipeline.store.parts.folders import Folder, Part
from lp_pipeline.store.row_groups import FoundRows, Selection, rows_on_disk, span_of


def rows_in_parts(folder: Folder, id_column: str, wanted: Selection) -> Iterator[FoundRows]:
    """The wanted rows of each part that has any."""
    span = span_of(wanted)
    parts: list[Part] = [part for part in folder.parts if span.overlaps(part.lowest_id, part.highest_id)]
    for part in parts:
        with rows_on_disk(folder.path / part.file, id_column, wanted) as found:
            if len(found.ids):
                yield found


def _curves(folder: Folder, found: FoundRows) -> Floats:
    stored = found.read(BASE_COLUMNS)
    is_borrowed = to_numpy(stored["kw_is_borrowed"])
    is_packed = ~is_borrowed & to_numpy(stored["kw_whole"].is_null())
    if is_packed.any():
        base_kw = unpacked_curves(found.read(PACKED_COLUMNS))
    else:
        base_kw = np.empty((len(stored), SLOTS), dtype=np.float32)
    if is_borrowed.any():
        lender = folder.folder_of(folder.sources[0])
        borrowers = found.ids.filter(is_borrowed)
        lent_kw, is_lent = curves_of(lender, borrowers)
        if not is_lent.all():
            raise OSError(f"{lender.path} lacks curves that {folder.path} borrows")
        if is_borrowed.all():
            base_kw = lent_kw
        else:
            base_kw[is_borrowed] = lent_kw
    return finish_curves(base_kw, stored)


def curves_of(folder: Folder, ids: pa.Array) -> tuple[Floats, Mask]:
    """The ``kw`` of sorted ids, with NaN for those that have no row, and which ones have."""
    pieces = [(found.ids, _curves(folder, found)) for found in rows_in_parts(folder, folder.table.key[0], ids)]
    if sum(len(kw) for _, kw in pieces) == len(ids) > 0:
        whole_kw = pieces[0][1] if len(pieces) == 1 else np.concatenate([kw for _, kw in pieces])
        return whole_kw, np.ones(len(ids), dtype=bool)
    whole_kw = np.full((len(ids), SLOTS), np.nan, dtype=np.float32)
    has_row = np.zeros(len(ids), dtype=bool)
    for found_ids, kw in pieces:
        rows = positions(found_ids, ids)
        whole_kw[rows] = kw
        has_row[rows] = True
    return whole_kw, has_row


def decode(folder: Folder, found: FoundRows, schema: pa.Schema) -> pa.Table:
    """Some of the table's columns. Those that the part was written without are null."""
    id_column = folder.table.key[0]
    columns = {id_column: found.ids}
    if "kw" in schema.names:
        columns["kw"] = list_column(_curves(folder, found))
    for name in MARKS.intersection(schema.names):
        if mark_columns(name)[0] in found.columns:
            columns[name] = decode_marks(name, found.read(mark_columns(name)))
    plain: Sequence[str] = [name for name in schema.names if name not in columns and name in found.columns]
    if plain:
        columns |= zip(plain, found.read(plain).columns, strict=True)
    return with_schema(pa.table(columns), schema)
