"""Open any supported file as sheets. The kind of file is told from its bytes, not its name."""

import errno
import gzip
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, cast

import pyarrow as pa

from lp_pipeline.ingest import limits
from lp_pipeline.ingest.containers.archive import named_members
from lp_pipeline.ingest.containers.decoding import Decoder
from lp_pipeline.ingest.containers.html import html_sheet, is_html
from lp_pipeline.ingest.containers.names import file_stem
from lp_pipeline.ingest.containers.parquet import ParquetSheet
from lp_pipeline.ingest.containers.sheet import Origin, Sheet
from lp_pipeline.ingest.containers.text import TextSheet
from lp_pipeline.ingest.containers.workbook import workbook_sheets
from lp_pipeline.ingest.containers.xml import XmlSheet
from lp_pipeline.ingest.containers.xml_workbook import WORKBOOK_MARK, xml_workbook_sheets
from lp_pipeline.ingest.problems import Refusal
from lp_pipeline.messages import Message

# The bytes that each kind of file starts with.
GZIP = b"\x1f\x8b"
ZIP = b"PK\x03\x04"
OLD_EXCEL = b"\xd0\xcf\x11\xe0"
PARQUET = b"PAR1"
MARKUP = re.compile(rb"\s*<[?!a-zA-Z][^<>]*>\s*[^,;|\t\s]")  # not a header such as <id>,<time>
SNIFFED_BYTES = 8192
WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}  # xlsx and ods files are zip archives that hold one of these
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, pa.ArrowException, NotImplementedError, UnicodeError)

Opener = Callable[[], IO[bytes]]


def _markup_sheets(
    open_stream: Opener, start: bytes, origin: Origin, decoder: Decoder, packed_bytes: int
) -> list[Sheet]:
    if WORKBOOK_MARK.search(start):
        return xml_workbook_sheets(XmlSheet(open_stream, origin, packed_bytes))
    if not is_html(start):
        return [XmlSheet(open_stream, origin, packed_bytes)]
    with open_stream() as stream:
        return [html_sheet(decoder.blocks(stream, has_rows=False), origin)]


def _sheets(open_stream: Opener, origin: Origin, encoding: str | None, packed_bytes: int) -> list[Sheet]:
    """The sheets of one plain file, gzip stream or zip member. ``packed_bytes`` is the delivered file's size."""
    with open_stream() as stream:
        start = stream.read(SNIFFED_BYTES)
        if start.startswith((ZIP, OLD_EXCEL, PARQUET)):
            content = start + stream.read(limits.most_unpacked_bytes(packed_bytes, limits.MAX_WORKBOOK_BYTES))
            limits.check_unpacked(len(content), packed_bytes, limits.MAX_WORKBOOK_BYTES)
            return [ParquetSheet(content, origin)] if start.startswith(PARQUET) else workbook_sheets(content, origin)
    if start.startswith(GZIP):
        raise Refusal(Message("cause.nested_archive"), Message("remedy.unpack_outer"))
    decoder = Decoder(encoding, packed_bytes)
    # Without its byte order mark and the zeros of UTF-16, markup starts the same in every encoding.
    ascii_start = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")
    if MARKUP.match(ascii_start):
        return _markup_sheets(open_stream, ascii_start, origin, decoder, packed_bytes)
    return [TextSheet(open_stream, origin, decoder)]


@contextmanager
def open_sheets(path: Path, encoding: str | None = None) -> Iterator[list[Sheet]]:
    """The file's sheets. Damage met while they are read becomes a refusal too."""
    origin = Origin(file_stem(path.name))
    size = path.stat().st_size
    try:
        with ExitStack() as stack:
            with path.open("rb") as file:
                start = file.read(4)
            archive = stack.enter_context(zipfile.ZipFile(path)) if start == ZIP else None
            if archive and WORKBOOK_MEMBERS.isdisjoint(archive.namelist()):
                sheets = []
                for name, member in named_members(archive, size):
                    sheets += _sheets(partial(archive.open, member), Origin(file_stem(name), name), encoding, size)
                yield sheets
            elif start == PARQUET:
                yield [ParquetSheet(path, origin)]
            else:
                opener = partial(gzip.open, path) if start.startswith(GZIP) else partial(path.open, "rb")
                yield _sheets(cast(Opener, opener), origin, encoding, size)
    except (*DAMAGE, OSError) as error:
        # A damaged stream raises OSError with no error number. One with a number, such as a full disk, is not the
        # file's fault.
        if isinstance(error, MemoryError) or getattr(error, "errno", None) not in (None, errno.EINVAL):
            raise
        raise Refusal(Message("cause.damaged", error=error), Message("remedy.deliver_again")) from None
