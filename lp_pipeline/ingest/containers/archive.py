"""The members of a zip archive, and their names."""

import re
import struct
import zipfile
import zlib

from lp_pipeline.ingest import limits
from lp_pipeline.ingest.containers.names import is_ignored
from lp_pipeline.ingest.problems import Refusal
from lp_pipeline.messages import Message

ENCRYPTED_FLAG = 0x1
UTF8_NAME_FLAG = 0x800
UNICODE_NAME_FIELD = 0x7075
DOCUMENTS = (".pdf", ".doc", ".docx", ".png", ".jpg", ".jpeg", ".gif")
# The two bytes of one Chinese character in GBK can be valid UTF-8 by chance. They then give a letter that stands alone.
BELIEVABLE_UTF8 = re.compile(r"[\u0800-\U0010ffff]|[^\W\d_]{3}")


def _unicode_name(member: zipfile.ZipInfo, raw_name: bytes) -> str | None:
    """The name in the extra field that Info-ZIP and WinRAR write. Python reads that field only from 3.12."""
    fields = member.extra
    while len(fields) >= 4:
        kind, size = struct.unpack_from("<HH", fields)
        content = fields[4 : 4 + size]
        is_for_this_name = content[1:5] == struct.pack("<L", zlib.crc32(raw_name))
        if kind == UNICODE_NAME_FIELD and is_for_this_name:
            return content[5:].decode()
        fields = fields[4 + size :]
    return None


def member_name(member: zipfile.ZipInfo) -> str:
    """A member's name. One with no stated encoding is UTF-8, as macOS writes it, or GB18030, as Windows does."""
    if member.flag_bits & UTF8_NAME_FLAG:
        return member.filename
    raw_name = member.orig_filename.encode("cp437")
    if name := _unicode_name(member, raw_name):
        return name
    as_utf8 = raw_name.decode("utf-8", "replace")
    words = [word for word in re.split(r"[\\/.]", as_utf8) if not word.isascii()]
    if "\ufffd" not in as_utf8 and all(map(BELIEVABLE_UTF8.search, words)):
        return as_utf8
    return raw_name.decode("gb18030", "replace")


def named_members(archive: zipfile.ZipFile, packed_bytes: int) -> list[tuple[str, zipfile.ZipInfo]]:
    """The archive's files with their names, in name order, without documents or hidden or unfinished files."""
    files = [(member_name(member), member) for member in archive.infolist() if member.filename and not member.is_dir()]
    members = [
        (name, member) for name, member in files if not is_ignored(name) and not name.lower().endswith(DOCUMENTS)
    ]
    limits.check_unpacked(sum(member.file_size for _, member in members), packed_bytes)
    if any(member.flag_bits & ENCRYPTED_FLAG for _, member in members):
        raise Refusal(Message("cause.archive_password"), Message("remedy.no_password"))
    return sorted(members, key=lambda name_and_member: name_and_member[0])
