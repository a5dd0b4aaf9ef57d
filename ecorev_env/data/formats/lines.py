"""From bytes to numbered lines, without ever waiting for more input than a line needs."""

import codecs
import io
import re
from collections.abc import Iterator

from ecorev_env.data.formats import text
from ecorev_env.errors import InputError

MAX_LINE = 1_000_000  # characters
CHUNK = 2**18
_PACKED = (b"\x1f\x8b", b"PK\x03\x04", b"\x93NUM")
_LINE_END = re.compile(r"\r{0,2}\n|\r")
_UNDECODED = re.compile("[\udc80-\udcff]")


def waiting_lines(source: io.BufferedIOBase, encoding: str | None = None) -> Iterator[list[tuple[int, str]]]:
    """Batches of the (number, line) that have arrived. An overlong line is cut, just past `MAX_LINE`."""
    count, rest, after_return = 0, "", False
    for piece in _decoded(source, encoding):
        # A line is handed on at its CR. The LF of a CRLF may come with the next read.
        *lines, rest = _LINE_END.split(rest + (piece.removeprefix("\n") if after_return else piece))
        rest, after_return = rest[: MAX_LINE + 1], piece.endswith("\r")
        yield list(enumerate(lines, count + 1))
        count += len(lines)
    if rest:
        yield [(count + 1, rest)]


def cleaned(line: str) -> str:
    """A line without marks at its ends. Bytes that are not UTF-8 are read as the file readers would read them."""
    if len(line) > MAX_LINE:
        raise InputError(f"it is longer than {MAX_LINE:,} characters, the limit")
    if not line.isascii() and _UNDECODED.search(line):
        try:
            line = text.decode(line.encode(errors="surrogateescape"), None, [])
        except (InputError, UnicodeError):
            raise InputError("it is not UTF-8 text. Name the encoding with --encoding, such as cp1251") from None
    return line.strip(" \ufeff\x1a\0")


def _decoded(source: io.BufferedIOBase, encoding: str | None) -> Iterator[str]:
    text.check_encoding(encoding)
    data = source.read1(CHUNK)
    while 0 < len(data) < 4 and not data.endswith((b"\n", b"\r")) and (more := source.read1(CHUNK)):
        data += more  # enough to see a byte-order mark
    if data.startswith(_PACKED):
        raise InputError("the input is not text. Unpack it first, or give the file to ecorev predict")
    name = text.evident_encoding(data, encoding) or "utf-8"
    decoder = codecs.getincrementaldecoder(name)("surrogateescape" if name == "utf-8" else "replace")
    try:
        while data:
            if piece := decoder.decode(data):
                yield piece
            data = source.read1(CHUNK)
        yield decoder.decode(b"", final=True)
    except UnicodeError as error:
        raise InputError(f"the input is not {name} text: {error}") from None
