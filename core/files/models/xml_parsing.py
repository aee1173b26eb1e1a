"""Parses XML a block at a time. Entities are never expanded or fetched."""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...runtime.disk import decode
from ...runtime.progress import Progress
from .checks import damaged
from .runs import concatenated
from .tokens import number

BLOCK_SIZE = 1 << 18
_MAX_DEPTH = 100_000
_SPACE = re.compile(r"\s")


def feed(parser: expat.XMLParserType, blocks: Iterable[bytes | str], part: str = "") -> None:
    """Feed blocks to a parser whose handlers are set. Errors are located by `part`, if given, and by line."""

    def refuse_entities(*_: object) -> None:
        raise InputError("the file declares XML entities, which are not read. Export it again without them.")

    def place() -> str:
        return f"{part}{part and ', '}line {parser.CurrentLineNumber:,}"

    parser.EntityDeclHandler = refuse_entities
    try:
        for block in blocks:
            parser.Parse(block, False)
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise damaged(f"the XML is cut short or broken: {expat.ErrorString(error.code)}", place()) from None
    except InputError as error:
        raise InputError(error.cause, place=error.place or place()) from None
    except KeyError as error:
        raise damaged(f'"{error.args[0]}" is missing', place()) from None
    except (LookupError, OverflowError, ValueError) as error:
        raise damaged(f"a value is of the wrong kind or size ({str(error)[:120]})", place()) from None


def on_start_tag(parser: expat.XMLParserType, start: Callable[[str, dict[str, str]], object]) -> None:
    """Call `start` for each opening tag. Refuse nesting so deep that it could only exhaust memory."""
    depth = 0

    def opened(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > _MAX_DEPTH:
            raise damaged(f"the XML is nested more than {_MAX_DEPTH:,} deep")
        start(tag, attributes)

    def closed(_tag: str) -> None:
        nonlocal depth
        depth -= 1

    parser.StartElementHandler, parser.EndElementHandler = opened, closed


def parse_tree(data: bytes, progress: Progress, warnings: list[str], part: str = "") -> Element:
    """Parse a document. Namespace prefixes are dropped unchecked, because exporters often leave them undeclared."""
    text, builder, parser = _decode_xml(data, warnings).lstrip().rstrip("\0"), TreeBuilder(), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = lambda tag, attributes: builder.start(tag.rpartition(":")[2], attributes)
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data

    def blocks() -> Iterator[str]:
        for start in range(0, len(text), BLOCK_SIZE):
            progress("Reading the model", start / len(text))
            yield text[start : start + BLOCK_SIZE]

    feed(parser, blocks(), part)
    return builder.close()


def _decode_xml(data: bytes, warnings: list[str]) -> str:
    declared = re.match(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]+)""", data)
    with suppress(LookupError, UnicodeError):
        if declared and not codecs.lookup(name := declared[1].decode()).name.startswith("utf"):
            return data.decode(name)
    return decode(data, None, warnings)


def numbers_in(element: Element | None, progress: Progress) -> NDArray[np.float64]:
    """Return the numbers in an element's text, or an empty array if the element is None."""
    text, start, blocks = "" if element is None else element.text or "", 0, []
    while start < len(text):
        space = _SPACE.search(text, start + BLOCK_SIZE)
        end = space.start() if space else len(text)
        if space:
            progress("Reading the meshes", None)
        tokens, start = text[start:end].split(), end
        try:
            blocks.append(np.fromiter(map(float, tokens), np.float64, len(tokens)))
        except ValueError:
            blocks.append(np.array([number(token) for token in tokens]))
    return concatenated(blocks, np.float64)
