"""How a table is described. Parquet schemas, DuckDB views, Dagster metadata and the docs all come from this."""

from dataclasses import dataclass, replace
from functools import cached_property

import pyarrow as pa

MESSAGE_SUFFIX = "_message"

ARROW_TYPES = {
    "VARCHAR": pa.string(),
    "BOOLEAN": pa.bool_(),
    "TINYINT": pa.int8(),
    "UTINYINT": pa.uint8(),
    "INTEGER": pa.int32(),
    "BIGINT": pa.int64(),
    "DOUBLE": pa.float64(),
    "DATE": pa.date32(),
    "TIMESTAMP": pa.timestamp("us"),
    "DECIMAL(18,2)": pa.decimal128(18, 2),
    "DECIMAL(18,6)": pa.decimal128(18, 6),
    "FLOAT[]": pa.list_(pa.float32()),
    "DOUBLE[]": pa.list_(pa.float64()),
    "UTINYINT[]": pa.list_(pa.uint8()),
    "VARCHAR[]": pa.list_(pa.string()),
    "BOOLEAN[]": pa.list_(pa.bool_()),
    "DATE[]": pa.list_(pa.date32()),
}


@dataclass(frozen=True)
class Column:
    name: str
    type: str
    meaning: str
    derived_from: str = ""
    """The ``table.column`` names behind it, separated by spaces."""


@dataclass(frozen=True)
class Table:
    name: str
    group: str
    description: str
    key: tuple[str, ...]
    """What makes a row unique within a day, and the order of the rows."""
    columns: tuple[Column, ...]

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema([(column.name, ARROW_TYPES[column.type]) for column in self.columns])


@dataclass(frozen=True)
class Record(Table):
    """Something that people issue, kept by ``store.issued``. Its key is the subject, the issue and the customer."""

    amounts: tuple[str, ...] = ()
    """Columns that add up over a subject's issues: a later issue holds their change."""
    terms: tuple[str, ...] = ()
    """Columns that don't add up, such as a price, but whose change is also worth a row."""

    @property
    def subject(self) -> str:
        """The column that says what an issue is about, such as the month."""
        return self.key[0]

    def without_details(self) -> "Record":
        """The same record with only the columns that say what stands."""
        kept = (*self.key, *self.amounts, *self.terms)
        return replace(self, columns=tuple(column for column in self.columns if column.name in kept))


DAY = Column("day", "DATE", "The date of the readings.")
METER_ID = Column("meter_id", "VARCHAR", "The meter, as text.")
CUSTOMER_ID = Column("customer_id", "VARCHAR", "The customer, as text.")
EVENT_ID = Column("event_id", "VARCHAR", "The demand response event.")
CATEGORY = Column("category", "VARCHAR", "`residential`, `commercial`, `industrial` or `agricultural`.")


def daily(name: str, group: str, description: str, key: tuple[Column, ...], *columns: Column) -> Table:
    """A table with one partition for each day."""
    return Table(name, group, description, tuple(column.name for column in key), (DAY, *key, *columns))


def record(
    name: str,
    group: str,
    description: str,
    subject: Column,
    amounts: tuple[Column, ...],
    terms: tuple[Column, ...] = (),
    details: tuple[Column, ...] = (),
) -> Record:
    """A record with a row for each customer. ``details`` explain a row, and never cause one."""
    issue = Column("issue", "INTEGER", "1, then 2 and up for differences.")
    issued_at = Column("issued_at", "TIMESTAMP", "When it was issued, in UTC.")
    return Record(
        name,
        group,
        description,
        key=(subject.name, issue.name, CUSTOMER_ID.name),
        columns=(subject, issue, CUSTOMER_ID, *amounts, *terms, *details, issued_at),
        amounts=tuple(column.name for column in amounts),
        terms=tuple(column.name for column in terms),
    )


def number(name: str, meaning: str, derived_from: str = "") -> Column:
    return Column(name, "DOUBLE", meaning, derived_from)


def count(name: str, meaning: str, derived_from: str = "") -> Column:
    return Column(name, "INTEGER", meaning, derived_from)


def text(name: str, meaning: str, derived_from: str = "") -> Column:
    return Column(name, "VARCHAR", meaning, derived_from)


def message_of(name: str, derived_from: str = "") -> Column:
    """The column from which reports word the English text column ``name`` in their own language."""
    return text(name + MESSAGE_SUFFIX, f"`{name}` as a message code and arguments, in JSON.", derived_from)


def flag(name: str, meaning: str, derived_from: str = "") -> Column:
    return Column(name, "BOOLEAN", meaning, derived_from)


def curve(name: str, meaning: str, derived_from: str = "") -> Column:
    return Column(name, "FLOAT[]", meaning, derived_from)
