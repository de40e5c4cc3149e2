"""A cached copy of the businesses' rows in a day of ``customer_curves``.

Several stages read weeks of them every night. In the day's own parts they lie scattered among twenty times as many
homes, which would be decoded with them.
"""

from contextlib import suppress

import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.store.columns import cell_column, cell_matrix, list_column, look_up, matrix
from lp_pipeline.store.parts.cache import EXCERPTS, cached
from lp_pipeline.store.parts.folders import Folder
from lp_pipeline.store.parts.reader import decode, rows_in_parts
from lp_pipeline.store.parts.writer import encode
from lp_pipeline.store.registry import TABLES
from lp_pipeline.store.row_groups import FoundRows, span_of

TABLE = "customer_curves"
ID = "customer_id"
CELLS = "kw_cells"


def excerpt_of(folder: Folder) -> Folder:
    return cached(folder.store_root, EXCERPTS, folder.path.name)


def excerpt_rows(ids: pa.Array, rows: pa.Table) -> pa.Table:
    """What is stored for sorted ids. One that has no row gets a null ``day``, so that nobody looks for it again."""
    rows = look_up(rows, ID, ids)
    rows = rows.set_column(rows.column_names.index(ID), ID, ids)
    rows = rows.select(TABLES[TABLE].schema.names)
    return encode(rows.drop_columns("kw")).append_column(CELLS, cell_column(matrix(rows["kw"])))


def _decoded(folder: Folder, found: FoundRows, schema: pa.Schema) -> pa.Table:
    rows = decode(folder, found, pa.schema(field for field in schema if field.name != "kw"))
    if "kw" in schema.names:
        kw = list_column(cell_matrix(found.read([CELLS])[0], "float32"))
        rows = rows.add_column(schema.get_field_index("kw"), schema.field("kw"), kw)
    day = found.read(["day"])[0]
    return rows.filter(day.is_valid()) if day.null_count else rows


def read_excerpt(folder: Folder, ids: pa.Array, schema: pa.Schema) -> tuple[list[pa.Table], pa.Array]:
    """The rows that the cache has of sorted ids, and the ids of which it knows nothing."""
    if folder.table.name != TABLE:
        return [], ids
    # Only recent days have one, and a run may clear it at any moment.
    with suppress(OSError, pa.ArrowException):
        excerpt = excerpt_of(folder)
        span = span_of(ids)
        if len(ids) > 2 * sum(part.rows for part in excerpt.parts if span.overlaps(part.lowest_id, part.highest_id)):
            return [], ids  # mostly homes, whose parts must be decoded anyway
        pieces = [(found.ids, _decoded(folder, found, schema)) for found in rows_in_parts(excerpt, ID, ids)]
        known = pa.chunked_array([some for some, _ in pieces], pa.string())
        unknown = ids[:0] if len(known) == len(ids) else ids.filter(pc.invert(pc.is_in(ids, known)))
        return [rows for _, rows in pieces], unknown
    return [], ids
