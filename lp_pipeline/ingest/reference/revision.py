"""Set a newly read reference file against its last version: mend bad cells, and find what changed or went missing."""

from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.ingest.reference.periods import PERIOD
from lp_pipeline.ingest.reference.specs import METERS, MULTIPLIER, UNKNOWN_MULTIPLIER, Spec
from lp_pipeline.ingest.reference.unusable_rows import is_unusable
from lp_pipeline.ingest.reference.values import UNREAD, WHOLE_ROW, with_bad_cell
from lp_pipeline.messages import Message, examples
from lp_pipeline.store.columns import as_array, sorted_unique, to_numpy
from lp_pipeline.store.sql import select

SHOWN_CELLS = 20
LEAST_IDS_TO_COMPARE = 10

# Of an id's periods, the latest that had begun when this row begins; failing that, its first.
LAST_GOOD_ROWS = """
    SELECT arg_min(earlier.position, ({distance}, earlier.position)) AS position
    FROM faulty LEFT JOIN earlier ON {same_key}
    GROUP BY faulty.position
    ORDER BY faulty.position
"""
# By hash, since a million whole rows would take several times the memory.
NEW_ROWS = """
    SELECT DISTINCT "{id}" AS id FROM later
    WHERE md5_number(later::VARCHAR) NOT IN (SELECT md5_number(earlier::VARCHAR) FROM earlier)
    ORDER BY id
"""
LATER_BEGINNINGS = """
    SELECT id
    FROM (SELECT "{id}" AS id, min(coalesce(valid_from, $first)) AS began FROM earlier GROUP BY id)
    LEFT JOIN (SELECT "{id}" AS id, min(coalesce(valid_from, $first)) AS begins FROM later GROUP BY id) USING (id)
    WHERE began < $before AND coalesce(begins > began, true)
    ORDER BY id
"""
DISTANCE = """
    coalesce(earlier.valid_from, DATE '0001-01-01') > coalesce(faulty.valid_from, DATE '0001-01-01'),
    abs(coalesce(earlier.valid_from, DATE '0001-01-01') - coalesce(faulty.valid_from, DATE '0001-01-01'))
"""


def _in_order(rows: pa.Table, spec: Spec) -> pa.Table:
    return rows.sort_by([(name, "ascending") for name in spec.row_key]).combine_chunks()


def _numbered(rows: pa.Table, spec: Spec) -> pa.Table:
    return rows.select(spec.row_key).append_column("position", pa.array(np.arange(len(rows))))


def _last_good_rows(faulty: pa.Table, earlier: pa.Table, spec: Spec) -> pa.Table:
    """The last version's row for each faulty one, all null where it had none."""
    same_key = " AND ".join(f'faulty."{name}" IS NOT DISTINCT FROM earlier."{name}"' for name in spec.key)
    sql = LAST_GOOD_ROWS.format(same_key=same_key, distance=DISTANCE if spec.takes_dates else "0")
    return earlier.take(select(sql, faulty=_numbered(faulty, spec), earlier=_numbered(earlier, spec))["position"])


def _is_unread(rows: pa.Table, name: str) -> pa.ChunkedArray:
    return pc.match_substring(rows[UNREAD], f" {name} ").fill_null(False)


def _where(row: dict, spec: Spec) -> Message:
    return Message("reference.row", line=row["line"], key=[row[name] for name in spec.key if row[name] is not None])


def _describe(row: dict, last_good: dict, spec: Spec) -> list[Message]:
    """What became of each bad cell of a row."""
    where = _where(row, spec)
    names = row[UNREAD].split()
    if row[UNREAD] == WHOLE_ROW:
        return [Message("reference.row_unread", row=where)]
    if set(names).intersection(PERIOD):
        return [Message("reference.period_unread", row=where)]
    outcomes = []
    for field in (field for field in spec.fields if field.name in names):
        value = last_good[field.name]
        if field == MULTIPLIER and value in (None, UNKNOWN_MULTIPLIER):
            outcomes.append(Message("reference.multiplier_unknown", row=where))
        elif value is not None:
            text = f"{value:.12g}" if isinstance(value, float) else str(value)
            outcomes.append(Message("reference.value_kept", row=where, column=field.name, value=text))
        elif field.is_vital:
            outcomes.append(Message("reference.row_left_out", row=where, column=field.name))
        else:
            outcomes.append(Message("reference.value_empty", row=where, column=field.name))
    return outcomes


def with_emptied_multipliers_unread(parsed: pa.Table, earlier: pa.Table) -> pa.Table:
    """A workbook's ``#DIV/0!`` reads as an empty cell. So in one, a multiplier that was there and is gone is bad."""
    had_one = to_numpy(pc.not_equal(_last_good_rows(parsed, earlier, METERS)["multiplier"], 1).fill_null(False))
    unread = with_bad_cell(parsed[UNREAD], had_one & to_numpy(parsed["multiplier"].is_null()), "multiplier")
    return parsed.set_column(parsed.column_names.index(UNREAD), UNREAD, unread)


def mend(parsed: pa.Table, earlier: pa.Table, spec: Spec) -> tuple[pa.Table, list[Message]]:
    """The file's rows with bad cells and unusable rows as they last were, and what was done about the first few."""
    unusable = parsed.filter(is_unusable(parsed))
    if spec.takes_dates or not len(unusable):
        return _mend_cells(parsed, earlier, spec)
    rows, outcomes = _mend_cells(parsed.filter(pc.invert(is_unusable(parsed))), earlier, spec)
    key = list(spec.key)
    lines = unusable.group_by(key).aggregate([("line", "min")]).rename_columns({"line_min": "line"})
    lacking = lines.join(rows.select(key), key, join_type="left anti")
    kept = lacking.join(earlier, key, join_type="inner").sort_by("line")
    outcomes += [Message("reference.row_kept", row=_where(row, spec)) for row in kept[:SHOWN_CELLS].to_pylist()]
    return _in_order(pa.concat_tables([rows, kept.select(rows.column_names)]), spec), outcomes


def _mend_cells(parsed: pa.Table, earlier: pa.Table, spec: Spec) -> tuple[pa.Table, list[Message]]:
    """The file's rows with each bad cell at its last good value, and what was done about the first few.

    A row that still lacks a vital value is left out. An id with a bad or overlapping period keeps its earlier rows.
    """
    is_faulty = parsed[UNREAD].is_valid()
    faulty = parsed.filter(is_faulty)
    if not len(faulty):
        return parsed.select(earlier.column_names), []
    last_good = _last_good_rows(faulty, earlier, spec)
    shown = zip(faulty[:SHOWN_CELLS].to_pylist(), last_good[:SHOWN_CELLS].to_pylist(), strict=True)
    outcomes = [outcome for row, last_good_row in shown for outcome in _describe(row, last_good_row, spec)]
    if len(faulty) > SHOWN_CELLS:
        outcomes.append(Message("reference.more_rows", count=len(faulty) - SHOWN_CELLS))

    columns = {}
    is_left_out = np.zeros(len(faulty), dtype=bool)
    has_bad_period = np.zeros(len(faulty), dtype=bool)
    for field in spec.fields:
        is_unread = _is_unread(faulty, field.name)
        stand_in = last_good[field.name].fill_null(UNKNOWN_MULTIPLIER) if field == MULTIPLIER else last_good[field.name]
        columns[field.name] = pc.if_else(is_unread, stand_in, faulty[field.name])
        if field.name in PERIOD:
            has_bad_period |= to_numpy(is_unread)
        elif field.is_vital:
            is_left_out |= to_numpy(pc.and_(is_unread, columns[field.name].is_null()))
    mended = pa.table(columns).filter(~is_left_out & ~has_bad_period)
    rows = pa.concat_tables([parsed.filter(pc.invert(is_faulty)).select(earlier.column_names), mended])
    ids = faulty[spec.key[0]].filter(has_bad_period)
    known_ids = as_array(ids.filter(pc.is_in(ids, earlier[spec.key[0]])))
    return with_rows_of(known_ids, rows, earlier, spec), outcomes


def with_unknown_multipliers(meters: pa.Table) -> pa.Table:
    """The rows whose multiplier has never been readable."""
    return meters.filter(pc.field("multiplier") == UNKNOWN_MULTIPLIER)


def with_multipliers_of(undated: pa.Table, meters: pa.Table) -> pa.Table:
    """``meters``, with each unknown multiplier as a later list gives it."""
    listed = pc.index_in(meters["meter_id"], as_array(undated["meter_id"]))
    is_given = pc.and_(pc.equal(meters["multiplier"], UNKNOWN_MULTIPLIER), listed.is_valid()).fill_null(False)
    multiplier = pc.if_else(is_given, undated["multiplier"].take(listed), meters["multiplier"])
    return meters.set_column(meters.column_names.index("multiplier"), "multiplier", multiplier)


def rows_of(ids: pa.Array, rows: pa.Table, spec: Spec) -> pa.Table:
    """The rows of some ids."""
    return rows.filter(pc.is_in(rows[spec.key[0]], ids))


def with_rows_of(ids: pa.Array, rows: pa.Table, source: pa.Table, spec: Spec) -> pa.Table:
    """``rows``, with those of some ids replaced by whatever ``source`` has for them."""
    others = rows.filter(pc.invert(pc.is_in(rows[spec.key[0]], ids)))
    return _in_order(pa.concat_tables([others, rows_of(ids, source, spec)]), spec)


def ids_with_new_rows(earlier: pa.Table, later: pa.Table, spec: Spec) -> pa.Array:
    """The ids of the rows that only ``later`` has."""
    sql = NEW_ROWS.format(id=spec.key[0])
    return as_array(select(sql, earlier=earlier, later=later)["id"]).cast(pa.string())


def ids_losing_their_past(earlier: pa.Table, later: pa.Table, spec: Spec, before: date) -> list[str]:
    """The ids that had begun before a day, and now begin later than they did, or have no row at all."""
    sql = LATER_BEGINNINGS.format(id=spec.key[0])
    return select(sql, {"first": date.min, "before": before}, earlier=earlier, later=later)["id"].to_pylist()


def what_is_lost(earlier: pa.Table, later: pa.Table, spec: Spec) -> Message | None:
    """Why a new version looks more like a slip than a change. None if it doesn't."""
    if 2 * len(later) < len(earlier):
        return Message("reference.rows_lost", before=len(earlier), after=len(later))
    if not spec.takes_dates:
        return None
    # A spreadsheet that drops leading zeros keeps the number of rows, and loses every id.
    for name in (field.name for field in spec.fields if field.kind == "id"):
        ids = pc.unique(earlier[name])
        lost = len(ids.filter(pc.invert(pc.is_in(ids, later[name]))))
        if len(ids) >= LEAST_IDS_TO_COMPARE and 2 * lost > len(ids):
            return Message("reference.ids_lost", lost=lost, before=len(ids))
    if spec is METERS and later["multiplier"].null_count == len(later):
        had_multipliers = pc.any(pc.not_equal(earlier["multiplier"], 1)).as_py()
        return Message("reference.multipliers_lost") if had_multipliers else None
    return None


def rows_of_events_lost(earlier: pa.Table, later: pa.Table, spec: Spec, event_ids: pa.Array) -> Message | None:
    """The rows about some events that a new version of the events, bids or replies no longer has."""
    key = list(spec.key)
    lost = rows_of(event_ids, earlier, spec).select(key).join(later.select(key), key, join_type="left anti")
    if not len(lost):
        return None
    return Message("reference.past_events_lost", ids=examples(sorted_unique([lost["event_id"]])))


def columns_lost(earlier: pa.Table, had: list[str], has: list[str]) -> Message | None:
    """The columns that held values and are gone, as when a header is renamed. A dated file may become a snapshot."""
    gone = [name for name in had if name not in (*has, *PERIOD) and earlier[name].null_count < len(earlier)]
    return Message("reference.columns_lost", columns=gone) if has and gone else None
