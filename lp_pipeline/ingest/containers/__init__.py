"""Open any supported file as sheets. The kind of file is told from its bytes, not its name."""

import errno
import gzip
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, cast

import pyarrow as pa

from lp_pipeline.ingest import limits
from lp_pipeline.ingest.containers.decoding import Decoder
from lp_pipeline.ingest.containers.parquet import ParquetSheet
from lp_pipeline.ingest.containers.sheet import Sheet
from lp_pipeline.ingest.containers.text import TextSheet
from lp_pipeline.ingest.containers.workbook import workbook_sheets
from lp_pipeline.ingest.problems import Refusal
from lp_pipeline.messages import Message

SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".psv", ".gz", ".zip", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet"}
# The bytes that each kind of file starts with.
GZIP = b"\x1f\x8b"
ZIP = b"PK\x03\x04"
OLD_EXCEL = b"\xd0\xcf\x11\xe0"
PARQUET = b"PAR1"
# Flags of a zip member.
ENCRYPTED_FLAG = 0x1
UTF8_NAME_FLAG = 0x800
WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}  # xlsx and ods files are zip archives that hold one of these
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, pa.ArrowException, NotImplementedError, UnicodeError)

Opener = Callable[[], IO[bytes]]


def file_stem(name: str) -> str:
    """The name without its folders and its known suffixes, so that ``a.1.csv.gz`` is ``a.1``."""
    path = PurePosixPath(name)
    while path.suffix.lower() in SUFFIXES:
        path = path.with_suffix("")
    return path.name


def is_ignored(name: str) -> bool:
    """Whether a relative path is a file still being written, a lock file, or something hidden."""
    parts = PurePosixPath(name.lower()).parts
    unfinished = (".part", ".tmp", ".partial", ".filepart", ".crdownload", "~")
    hidden = any(part.startswith((".", "~$", "__macosx")) or part.endswith(unfinished) for part in parts)
    return hidden or parts[-1] in ("thumbs.db", "desktop.ini")


def _sheets(open_stream: Opener, name: str, stem: str, encoding: str | None, packed_bytes: int) -> list[Sheet]:
    """The sheets of one plain file, gzip stream or zip member. ``packed_bytes`` is the delivered file's size."""
    with open_stream() as stream:
        start = stream.read(4)
        if start in (ZIP, OLD_EXCEL, PARQUET):
            content = start + stream.read(limits.most_unpacked_bytes(packed_bytes, limits.MAX_WORKBOOK_BYTES))
            limits.check_unpacked(len(content), packed_bytes, limits.MAX_WORKBOOK_BYTES)
            return [ParquetSheet(content, name, stem)] if start == PARQUET else workbook_sheets(content, name, stem)
    if start.startswith(GZIP):
        raise Refusal(Message("cause.nested_archive"), Message("remedy.unpack_outer"))
    return [TextSheet(open_stream, name, stem, Decoder(encoding, packed_bytes))]


def _members(archive: zipfile.ZipFile, packed_bytes: int) -> list[zipfile.ZipInfo]:
    """The archive's files, in name order, without hidden or unfinished ones."""
    files = [member for member in archive.infolist() if member.filename and not member.is_dir()]
    members = [member for member in files if not is_ignored(member.filename)]
    limits.check_unpacked(sum(member.file_size for member in members), packed_bytes)
    if any(member.flag_bits & ENCRYPTED_FLAG for member in members):
        raise Refusal(Message("cause.archive_password"), Message("remedy.no_password"))
    return sorted(members, key=lambda member: member.filename)


def _member_name(member: zipfile.ZipInfo) -> str:
    """A member's name. One that is not marked as UTF-8 is taken to be GB18030, as Chinese Windows writes it."""
    if member.flag_bits & UTF8_NAME_FLAG:
        return member.filename
    return member.filename.encode("cp437").decode("gb18030", "replace")


@contextmanager
def open_sheets(path: Path, encoding: str | None = None) -> Iterator[list[Sheet]]:
    """The file's sheets. Damage met while they are read becomes a refusal too."""
    stem = file_stem(path.name)
    size = path.stat().st_size
    try:
        with ExitStack() as stack:
            with path.open("rb") as file:
                start = file.read(4)
            archive = stack.enter_context(zipfile.ZipFile(path)) if start == ZIP else None
            if archive and WORKBOOK_MEMBERS.isdisjoint(archive.namelist()):
                sheets = []
                for member in _members(archive, size):
                    name = _member_name(member)
                    sheets += _sheets(partial(archive.open, member), name, file_stem(name), encoding, size)
                yield sheets
            elif start == PARQUET:
                yield [ParquetSheet(path, "", stem)]
            else:
                opener = partial(gzip.open, path) if start.startswith(GZIP) else partial(path.open, "rb")
                yield _sheets(cast(Opener, opener), "", stem, encoding, size)
    except (*DAMAGE, OSError) as error:
        # A damaged stream raises OSError with no error number. One with a number, such as a full disk, is not the
        # file's fault.
        if isinstance(error, MemoryError) or getattr(error, "errno", None) not in (None, errno.EINVAL):
            raise
        raise Refusal(Message("cause.damaged", error=error), Message("remedy.deliver_again")) from None
