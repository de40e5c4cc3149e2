"""What a file's name says."""

import re
from pathlib import PurePosixPath

SUFFIXES = set(".csv .tsv .txt .dat .psv .gz .zip .xlsx .xlsm .xls .ods .parquet .xml .htm .html".split())
HIDDEN_STARTS = (".", "~$", "__macosx", "_temporary")
UNFINISHED_ENDS = (".part", ".tmp", ".partial", ".filepart", ".crdownload", "~")
# What file managers, transfer jobs, Hadoop and Spark leave beside the data.
MARKER_NAMES = ("thumbs.db", "desktop.ini", "_success", "_metadata", "_common_metadata")
MARKER_STARTS = ("_committed_", "_started_")
MARKER_ENDS = (".crc", ".md5", ".sha1", ".sha256", ".done", ".ok", "_$folder$")


def file_stem(name: str) -> str:
    """The name without its folders and its known suffixes, so that ``a.1.csv.gz`` is ``a.1``."""
    path = PurePosixPath(name)
    while path.suffix.lower() in SUFFIXES:
        path = path.with_suffix("")
    return path.name


def folder_name(name: str) -> str:
    """The folder that holds a file. Of ``meter=0012``, as Hive and Spark name folders, only the value is given."""
    return PurePosixPath(name).parent.name.rpartition("=")[2]


def is_part_name(stem: str) -> bool:
    """Whether a file is named as Spark, Hive and PyArrow name the parts of a table."""
    return bool(re.match(r"part[-.]\d+(?:$|[-.])|\d{6}_\d$", stem))


def is_ignored(name: str) -> bool:
    """Whether a relative path is a file still being written, a lock or marker file, or something hidden."""
    path = PurePosixPath(name.lower())
    is_hidden = any(part.startswith(HIDDEN_STARTS) or part.endswith(UNFINISHED_ENDS) for part in path.parts)
    is_marker = path.name in MARKER_NAMES or path.name.startswith(MARKER_STARTS) or path.name.endswith(MARKER_ENDS)
    return is_hidden or is_marker
