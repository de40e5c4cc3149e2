"""How Parquet files are compressed."""

from typing import Any

import pyarrow as pa

ID_COLUMNS = ("meter_id", "customer_id")
UNREPEATED_COLUMNS = (*ID_COLUMNS, "meter_ids", "rank")
ZSTD_LEVEL = 3


def parquet_options(schema: pa.Schema) -> dict[str, Any]:
    """LZ4 and dictionaries are the quickest to read back. Statistics on curves would only cost time."""
    curves = [field.name for field in schema if pa.types.is_list(field.type)]
    packed = [field.name for field in schema if pa.types.is_fixed_size_binary(field.type)]
    plain = [name for name in schema.names if name not in curves + packed]
    lists = [f"{name}.list.element" for name in curves]
    repetitive = [name for name in plain if name not in ID_COLUMNS]
    return {"compression": "lz4", "write_statistics": plain, "use_dictionary": repetitive + lists}


def large_file_options(schema: pa.Schema) -> dict[str, Any]:
    """For files that make up the store's size. Measured numbers shrink most with their bytes split into planes."""
    codecs = {}
    encodings = {}
    repetitive = []
    for field in schema:
        is_list = pa.types.is_list(field.type)
        path = f"{field.name}.list.element" if is_list else field.name
        codecs[path] = "zstd"
        if pa.types.is_fixed_size_binary(field.type):
            codecs[path] = "none"
        elif field.name.startswith("kw_low_"):
            codecs[path] = "lz4"  # close to noise, and read most often
        elif pa.types.is_floating(field.type.value_type if is_list else field.type):
            encodings[path] = "BYTE_STREAM_SPLIT"
        elif field.name not in UNREPEATED_COLUMNS and not field.name.startswith("kw_high_"):
            repetitive.append(path)
    return {
        "compression": codecs,
        "compression_level": {path: ZSTD_LEVEL for path, codec in codecs.items() if codec == "zstd"},
        "column_encoding": encodings,
        "use_dictionary": repetitive,
        "write_statistics": [name for name in schema.names if name in (*ID_COLUMNS, "day")],
    }
