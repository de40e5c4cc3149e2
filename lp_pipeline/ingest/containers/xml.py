"""XML documents, read as a stream of elements."""

from collections.abc import Callable, Iterator
from typing import IO, NamedTuple
from xml.parsers import expat

from lp_pipeline.ingest.containers.sheet import Block, Origin, Request, Sheet
from lp_pipeline.ingest.limits import check_unpacked
from lp_pipeline.ingest.problems import Refusal
from lp_pipeline.messages import Message

CHUNK_BYTES = 1 << 16


class Element(NamedTuple):
    """An element that has just ended. Names are without their namespace."""

    name: str
    parent: str
    attributes: dict[str, str]
    text: str
    line: int


def _refuse_doctype(*_: object) -> None:
    """Entities can only be declared in a DOCTYPE, so none is ever expanded or fetched."""
    raise Refusal(Message("cause.xml_doctype"), Message("remedy.export_without_doctype"))


class XmlSheet(Sheet):
    """An XML document. It has no cells, so a layout for it reads ``elements``."""

    format = Message("file_format.xml")

    def __init__(self, open_stream: Callable[[], IO[bytes]], origin: Origin, packed_bytes: int) -> None:
        self._open = open_stream
        self._packed_bytes = packed_bytes
        self.origin = origin
        self.preview = [[]]

    def blocks(self, request: Request) -> Iterator[Block]:
        return iter(())

    def elements(self) -> Iterator[Element]:
        """Every element, in the order in which they end, so that children come before their parent."""
        parser = expat.ParserCreate()
        open_elements: list[tuple[str, dict[str, str], int]] = [("", {}, 0)]
        ended: list[Element] = []
        text: list[str] = []

        def start(name: str, attributes: dict[str, str]) -> None:
            open_elements.append((name.rpartition(":")[2], attributes, parser.CurrentLineNumber))
            text.clear()

        def end(_name: str) -> None:
            name, attributes, line = open_elements.pop()
            parent = open_elements[-1][0]
            ended.append(Element(name, parent, attributes, "".join(text).strip(), line))
            text.clear()

        parser.StartDoctypeDeclHandler = _refuse_doctype
        parser.StartElementHandler = start
        parser.EndElementHandler = end
        parser.CharacterDataHandler = text.append
        with self._open() as stream:
            chunk = stream.read(CHUNK_BYTES).lstrip()
            while chunk:
                next_chunk = stream.read(CHUNK_BYTES)
                check_unpacked(stream.tell(), self._packed_bytes)
                try:
                    parser.Parse(chunk, not next_chunk)
                except (expat.ExpatError, ValueError, LookupError) as error:  # the last two are for an odd encoding
                    raise Refusal(Message("cause.damaged", error=error), Message("remedy.deliver_again")) from None
                yield from ended
                ended.clear()
                chunk = next_chunk
