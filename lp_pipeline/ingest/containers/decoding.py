"""From a stream of bytes in any supported encoding to blocks of whole UTF-8 lines."""

import codecs
import re
from collections.abc import Iterator
from typing import IO

from lp_pipeline.ingest.limits import MAX_LINE_BYTES, check_unpacked
from lp_pipeline.ingest.problems import Refusal
from lp_pipeline.messages import Message

FIRST_BLOCK_BYTES = 1 << 20
BLOCK_BYTES = 24 << 20
QUOTED_CELL_LINES = 20  # the most lines that one quoted cell may span
SAMPLED_LINES = 200_000
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
WIDE_ENCODINGS = ("utf-16", "utf-32")
CHINESE_PAIR = re.compile(rb"[\xa1-\xf7][\xa1-\xfe]")
FOUR_BYTE_LETTER = re.compile(rb"[\x81-\x84]\d[\x81-\xfe]\d")  # how GB18030 writes other scripts
PAIR_INSIDE_WORD = re.compile(rb"[a-z][\xc0-\xff]{2}[a-z]")


def _marked_encoding(start: bytes) -> str | None:
    """The encoding shown by a byte order mark, or by the zero in every other byte of UTF-16 text."""
    for mark, encoding in MARKS:
        if start.startswith(mark):
            return encoding
    sample = start[:2000]
    even_zeros = sample[::2].count(0)
    odd_zeros = sample[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(sample) / 4 > 4 * min(even_zeros, odd_zeros):
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return None


def guess_encoding(lines: bytes) -> str:
    """UTF-8, GB18030 or Windows-1252, for bytes that are not all ASCII.

    Chinese text is pairs of high bytes; Western text has them singly, inside words.
    """
    first_lines = lines.split(b"\n", SAMPLED_LINES)[:SAMPLED_LINES]
    sample = b"\n".join(line for line in first_lines if not line.isascii()) or lines
    as_utf8 = sample.decode("utf-8", "replace")
    undecodable = as_utf8.count("\ufffd")
    non_ascii = sum(character > "\x7f" for character in as_utf8)
    if undecodable <= non_ascii / 4:
        return "utf-8"
    chinese_pairs = len(CHINESE_PAIR.findall(sample)) - len(PAIR_INSIDE_WORD.findall(sample))
    chinese_pairs += len(FOUR_BYTE_LETTER.findall(sample))
    high_bytes = sum(byte > 0x7F for byte in sample)
    return "gb18030" if 2 * chinese_pairs > 0.6 * high_bytes else "cp1252"


def _end_of_last_row(data: bytes) -> int:
    """Where the last whole row ends: at a line break that is not inside a quoted cell."""
    last_line_end = data.rfind(b"\n") + 1
    if b'"' in data:
        # Step back a line at a time until the quotes before the cut are paired.
        cut = last_line_end
        quotes = data.count(b'"', 0, cut)
        for _ in range(QUOTED_CELL_LINES):
            if quotes % 2 == 0 and cut:
                return cut
            line_start = data.rfind(b"\n", 0, max(cut - 1, 0)) + 1
            quotes -= data.count(b'"', line_start, cut)
            cut = line_start
    return last_line_end


def _check_line_lengths(data: bytes) -> None:
    start = 0
    while len(data) - start > MAX_LINE_BYTES:
        start = data.rfind(b"\n", start, start + MAX_LINE_BYTES) + 1
        if start == 0:
            raise Refusal(
                Message("cause.line_too_long", limit_mib=MAX_LINE_BYTES >> 20), Message("remedy.row_per_line")
            )


class Decoder:
    """Decodes one text file to UTF-8, and remembers its encoding from one pass to the next.

    Undecodable bytes become U+FFFD. No id or number may hold that, so their rows are rejected.
    """

    def __init__(self, encoding: str | None, packed_bytes: int) -> None:
        self.encoding = encoding and codecs.lookup(encoding).name
        """None for as long as all that has been read is ASCII."""
        self.is_guessed = False
        self._packed_bytes = packed_bytes

    def _chunks(self, stream: IO[bytes]) -> Iterator[bytes]:
        """The stream in pieces that can be split at newline bytes: UTF-16 and UTF-32 become UTF-8, and lone CRs LFs."""
        chunk = stream.read(FIRST_BLOCK_BYTES)
        unpacked = 0
        self.encoding = _marked_encoding(chunk) or self.encoding
        is_wide = self.encoding is not None and self.encoding.startswith(WIDE_ENCODINGS)
        decoder = codecs.getincrementaldecoder(str(self.encoding))("replace") if is_wide else None
        uses_returns = None
        while chunk:
            unpacked += len(chunk)
            check_unpacked(unpacked, self._packed_bytes)
            if decoder:
                chunk = decoder.decode(chunk).encode()
            if uses_returns is None:
                chunk = chunk.removeprefix(codecs.BOM_UTF8)
                uses_returns = chunk.count(b"\r") > 2 * chunk.count(b"\n") and b"\r\n" not in chunk
            yield chunk.replace(b"\r", b"\n") if uses_returns else chunk
            chunk = stream.read(BLOCK_BYTES)

    def _as_utf8(self, lines: bytes) -> bytes:
        """Convert whole lines. The encoding is guessed at the first that are not ASCII."""
        if lines.isascii():
            return lines
        if not self.encoding:
            self.encoding = guess_encoding(lines)
            self.is_guessed = True
        encoding = "utf-8" if self.encoding.startswith(WIDE_ENCODINGS) else self.encoding
        return lines.decode(encoding, "replace").encode()

    def blocks(self, stream: IO[bytes], has_rows: bool = True) -> Iterator[bytes]:
        """UTF-8 blocks that each end with a line break or, in markup that has no rows, with a tag."""
        rest = b""
        for chunk in self._chunks(stream):
            data = rest + chunk
            if has_rows:
                _check_line_lengths(data)
            cut = _end_of_last_row(data) if has_rows else data.rfind(b">") + 1
            rest = data[cut:]
            if cut:
                yield self._as_utf8(data[:cut])
        if rest.strip(b"\x1a\0 \r"):  # more than padding or the DOS end-of-file mark
            yield self._as_utf8(rest + b"\n")
