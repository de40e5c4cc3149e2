"""Tell a statement that only reads from one that could write."""

import re
from itertools import pairwise

import duckdb


def _parses(connection: duckdb.DuckDBPyConnection, sql: str) -> bool:
    try:
        connection.extract_statements(sql)
    except duckdb.ParserException:
        return False
    return True


def only_reads(connection: duckdb.DuckDBPyConnection, sql: str) -> bool:
    """Whether it is one query, or an EXPLAIN of one. EXPLAIN ANALYZE runs its statement, so that must be a query."""
    statements = connection.extract_statements(sql)
    if len(statements) != 1:
        return False
    text = sql.encode()  # the tokens' places count bytes
    tokens = [start for start, kind in duckdb.tokenize(sql) if kind.name != "comment"]
    starts = [start for start in tokens if not text.startswith(b";", start)]
    # WITH x AS (COPY ...) SELECT writes a file, though DuckDB calls it a SELECT.
    words = [text[start:end].upper() for start, end in pairwise([*starts, len(text)])]
    if any(first.startswith(b"(") and re.match(rb"COPY\b", second) for first, second in pairwise(words)):
        return False
    if statements[0].type == duckdb.StatementType.SELECT:
        return True
    if words[0].startswith(b"EXPLAIN"):
        # What is explained begins after the options, at the first token from which the rest is a statement.
        endings = (text[start:].decode() for start in starts[1:])
        explained = next((ending for ending in endings if _parses(connection, ending)), "")
        return only_reads(connection, explained)
    # A PIVOT first has to find its columns, so DuckDB calls whatever holds one MULTI, even a COPY.
    # Of those, only a query can stand in a FROM.
    end = next((start for start in tokens if start > starts[-1]), len(text))  # a closing semicolon
    body = text[starts[0] : end].decode()
    return statements[0].type.name == "MULTI" and _parses(connection, f"FROM ({body}\n)")
