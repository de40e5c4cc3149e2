"""Of a row that can't be used, only the key is kept, so that ``revision.mend`` can give it what it last had."""

import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.ingest.cells import clean_ids, is_total
from lp_pipeline.ingest.containers.sheet import Block
from lp_pipeline.ingest.reference.specs import Field, Spec
from lp_pipeline.ingest.reference.values import UNREAD, WHOLE_ROW


def marked_unusable(keys: pa.Table) -> pa.Table:
    """Some rows' keys and lines, marked as all that is known of them."""
    return keys.append_column(UNREAD, pa.repeat(WHOLE_ROW, len(keys)))


def is_unusable(parsed: pa.Table) -> pa.ChunkedArray:
    """Which rows of a parsed file are so marked."""
    return pc.equal(parsed[UNREAD], WHOLE_ROW).fill_null(False)


def broken_rows(block: Block, columns: dict[Field, int], spec: Spec) -> list[pa.Table]:
    """The rows with too many or too few cells, as from a comma in a name, if their key is made of ids."""
    ids = {field.name: n for field, n in columns.items() if field.name in spec.key and field.kind == "id"}
    if len(ids) < len(spec.key):
        return []
    last = max(ids.values())
    broken = [(line, cells) for line, cells in block.broken if len(cells) > last and not is_total(cells[last])]
    keys = {name: clean_ids(pa.array([cells[n] for _, cells in broken], pa.string())) for name, n in ids.items()}
    lines = pa.array([line for line, _ in broken], pa.int64())
    return [marked_unusable(pa.table(keys | {"line": lines}).drop_null())]
