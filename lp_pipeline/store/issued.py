"""Issued records, such as bills and orders: facts that are only ever added to.

Each issue is one Parquet file in ``store/issued/RECORD``, published whole or not at all. The first issue on a subject
holds every customer. A later one holds only those that changed, with the change in each amount, so a subject's issues
add up to what was last issued. No run, ``--force`` or retention touches the folder.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from lp_pipeline.errors import UserError
from lp_pipeline.messages import Message
from lp_pipeline.store.columns import look_up
from lp_pipeline.store.files import TEMPORARY_SUFFIX, digest, replacing
from lp_pipeline.store.registry import Record
from lp_pipeline.store.sql import select
from lp_pipeline.store.store import Store

SUBJECT_KEY = b"lp_pipeline.subject"  # in the footer, since an issue may have no rows
ROW_GROUP_ROWS = 16_384
FILE_NAME = "*.[0-9][0-9][0-9][0-9].parquet"


def record_folder(store: Store, record: Record) -> Path:
    """Where a record's issues are."""
    return store.root / "issued" / record.name


def _stem(subject: str) -> str:
    """An event's id never becomes a path. The digest tells apart ids that differ only in what is dropped."""
    safe_name = re.sub(r"[^0-9A-Za-z]+", "-", subject)
    return f"{safe_name[:40]}_{digest(subject)[:12]}"


def _path(store: Store, record: Record, subject: str, number: int) -> Path:
    return record_folder(store, record) / f"{_stem(subject)}.{number:04}.parquet"


def issue_count(store: Store, record: Record, subject: str) -> int:
    """The number of the subject's last issue, or 0. Issues never change, so it also serves as their fingerprint."""
    paths = record_folder(store, record).glob(_stem(subject) + FILE_NAME)
    return max((int(path.stem[-4:]) for path in paths), default=0)


def subjects(store: Store, record: Record) -> list[str]:
    """All that has been issued, in order."""
    found = set()
    for path in record_folder(store, record).glob(FILE_NAME):
        with _reading(path):
            found.add(pq.read_metadata(path).metadata[SUBJECT_KEY].decode())
    return sorted(found)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError:
        raise
    except (OSError, KeyError, pa.ArrowException):
        raise UserError(Message("issued.damaged", path=path)) from None


def one_issue(
    store: Store,
    record: Record,
    subject: str,
    number: int,
    columns: list[str] | None = None,
    customer_id: str | None = None,
) -> pa.Table:
    """Everyone's rows of one issue, or one customer's. A column that was added since reads as nulls."""
    path = _path(store, record, subject, number)
    own_rows = None if customer_id is None else [("customer_id", "=", customer_id)]
    with _reading(path):
        return pq.read_table(path, columns=columns, schema=record.schema, filters=own_rows, partitioning=None)


def issues(store: Store, record: Record, subject: str, customer_id: str | None = None) -> pa.Table:
    """The rows of every issue on a subject, oldest issue first: everyone's, or one customer's."""
    numbers = range(1, issue_count(store, record, subject) + 1)
    parts = [one_issue(store, record, subject, number, customer_id=customer_id) for number in numbers]
    return pa.concat_tables(parts or [record.schema.empty_table()])


def first_row(store: Store, record: Record, subject: str, number: int) -> dict[str, Any]:
    """One row of an issue, for the columns that are the same in all. Empty if it has none."""
    path = _path(store, record, subject, number)
    with _reading(path), pq.ParquetFile(path) as file:
        return next((batch.to_pylist()[0] for batch in file.iter_batches(1)), {})


def _content(record: Record) -> pa.Schema:
    """The columns that an issuer supplies."""
    stamped = (record.subject, "issue", "issued_at")
    return pa.schema([field for field in record.schema if field.name not in stamped])


def standing(store: Store, record: Record, subject: str) -> pa.Table:
    """What is in force: each customer's amounts summed over the issues, with the rest from its latest row."""
    totals = ", ".join(f"sum({name}) OVER own AS {name}" for name in record.amounts)
    latest = f"""
        SELECT * REPLACE ({totals}) FROM issues
        WINDOW own AS (PARTITION BY customer_id)
        QUALIFY issue = max(issue) OVER own
        ORDER BY customer_id
    """
    return select(latest, issues=issues(store, record, subject)).cast(record.schema)


def _changes(store: Store, record: Record, subject: str, current: pa.Table) -> pa.Table:
    """The amounts and terms of the customers that changed. Details stay out of the join, since they may be bulky."""
    brief = record.without_details()
    columns = {"customer_id": "coalesce(new.customer_id, old.customer_id)"}
    has_changed = []
    for name in record.amounts:
        # A sum of floats is not exactly the float that was issued last, and that is no change.
        columns[name] = f"round(coalesce(new.{name}, 0) - coalesce(old.{name}, 0), 6)"
        has_changed.append(f"{columns[name]} != 0")
    for name in record.terms:
        columns[name] = f"if(new.customer_id IS NULL, old.{name}, new.{name})"
        has_changed.append(f"(old.customer_id IS NOT NULL AND {columns[name]} IS DISTINCT FROM old.{name})")
    changes = f"""
        SELECT {", ".join(f"{value} AS {name}" for name, value in columns.items())}
        FROM new FULL JOIN old ON new.customer_id = old.customer_id
        WHERE {" OR ".join(has_changed)}
        ORDER BY {columns["customer_id"]}
    """
    return select(changes, new=current.select(_content(brief).names), old=standing(store, brief, subject))


def differences(store: Store, record: Record, subject: str, current: pa.Table) -> pa.Table:
    """The rows that issuing ``current`` would record. It has a row for each customer, with whole amounts.

    A customer that is no longer in it has its amounts reversed. It keeps its terms, and has no details.
    """
    content = _content(record)
    current = current.select(content.names).cast(content)
    if len(current["customer_id"].unique().drop_null()) != len(current):
        raise ValueError(f"each row of {record.name} needs a customer of its own")
    if any(current[name].null_count for name in record.amounts):
        raise ValueError(f"an amount of {record.name} is null")
    if not issue_count(store, record, subject):
        return current.sort_by("customer_id")
    changes = _changes(store, record, subject, current)
    details = look_up(current, "customer_id", changes["customer_id"])
    columns = [changes[name] if name in changes.column_names else details[name] for name in content.names]
    return pa.table(columns, content.names).cast(content)


def issue(store: Store, record: Record, subject: str, current: pa.Table, **in_every_row: object) -> pa.Table | None:
    """Make ``current`` final, and return the rows recorded; or None if it is what stands already.

    ``in_every_row`` gives the details that are of the whole issue, which ``current`` then need not have.
    It takes the store's lock. Hold that around the reading of ``current`` too, so that no run comes between.
    """
    with store.writing():
        for leftover in record_folder(store, record).glob(f".*{TEMPORARY_SUFFIX}"):
            leftover.unlink()
        number = issue_count(store, record, subject) + 1
        supplied = replace(record, columns=tuple(each for each in record.columns if each.name not in in_every_row))
        rows = differences(store, supplied, subject, current)
        if number > 1 and len(rows) == 0:
            return None
        now = datetime.now(UTC).replace(tzinfo=None, microsecond=0)
        for name, value in {record.subject: subject, "issue": number, "issued_at": now, **in_every_row}.items():
            # One short array stands for the whole column, however long its text.
            block = pa.repeat(pa.scalar(value, record.schema.field(name).type), ROW_GROUP_ROWS)
            column = pa.chunked_array([block] * (len(rows) // ROW_GROUP_ROWS + 1))
            rows = rows.append_column(name, column[: len(rows)])
        rows = rows.select(record.schema.names)
        with replacing(_path(store, record, subject, number)) as temporary:
            pq.write_table(rows.replace_schema_metadata({SUBJECT_KEY: subject}), temporary, ROW_GROUP_ROWS)
        return rows
