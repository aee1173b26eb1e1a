"""XML, parsed a block at a time. No entity is ever expanded or fetched."""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...runtime.progress import Progress
from ..disk import decode
from .model import damaged
from .words import joined, number

BLOCK = 1 << 18
_MAX_DEPTH = 100_000
_SPACE = re.compile(r"\s")


def feed(parser: expat.XMLParserType, pieces: Iterable[bytes | str], part: str = "") -> None:
    """Run the pieces through a parser whose handlers are set. Errors get their line, after the name `part`."""

    def refuse(*_: object) -> None:
        raise InputError("it declares XML entities, which are not read. Export it again without them.")

    def place() -> str:
        return f"{part}{part and ', '}line {parser.CurrentLineNumber:,}"

    parser.EntityDeclHandler = refuse
    try:
        for piece in pieces:
            parser.Parse(piece, False)
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise damaged(f"its XML is cut short or broken: {expat.ErrorString(error.code)}", place()) from None
    except InputError as error:
        raise InputError(error.cause, place=error.place or place()) from None
    except KeyError as error:
        raise damaged(f'"{error.args[0]}" is missing', place()) from None
    except (LookupError, OverflowError, ValueError) as error:
        raise damaged(f"a value is of the wrong kind or size ({str(error)[:120]})", place()) from None


def watch(parser: expat.XMLParserType, start: Callable[[str, dict[str, str]], object]) -> None:
    """Call `start` on each opening tag, and refuse nesting that would only eat memory."""
    depth = 0

    def opened(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > _MAX_DEPTH:
            raise damaged(f"its XML is nested more than {_MAX_DEPTH:,} deep")
        start(tag, attributes)

    def closed(_tag: str) -> None:
        nonlocal depth
        depth -= 1

    parser.StartElementHandler, parser.EndElementHandler = opened, closed


def parse_tree(data: bytes, progress: Progress, warnings: list[str], part: str = "") -> Element:
    """Tags lose their prefixes, and namespaces are not checked: exporters often leave theirs undeclared."""
    text, builder, parser = _text_of(data, warnings).lstrip().rstrip("\0"), TreeBuilder(), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = lambda tag, attributes: builder.start(tag.rpartition(":")[2], attributes)
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data

    def pieces() -> Iterator[str]:
        for start in range(0, len(text), BLOCK):
            progress("Reading the model", start / len(text))
            yield text[start : start + BLOCK]

    feed(parser, pieces(), part)
    return builder.close()


def _text_of(data: bytes, warnings: list[str]) -> str:
    declared = re.match(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]+)""", data)
    with suppress(LookupError, UnicodeError):
        if declared and not codecs.lookup(name := declared[1].decode()).name.startswith("utf"):
            return data.decode(name)
    return decode(data, None, warnings)


def numbers_in(element: Element | None, progress: Progress) -> NDArray[np.float64]:
    """The numbers in an element's text; none if there is no element."""
    text, start, pieces = "" if element is None else element.text or "", 0, []
    while start < len(text):
        space = _SPACE.search(text, start + BLOCK)
        end = space.start() if space else len(text)
        if space:
            progress("Reading the meshes", None)
        words, start = text[start:end].split(), end
        try:
            pieces.append(np.fromiter(map(float, words), np.float64, len(words)))
        except ValueError:
            pieces.append(np.array([number(word) for word in words]))
    return joined(pieces, np.float64)
