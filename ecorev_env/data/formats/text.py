"""From a file to its bytes, and from bytes to text."""

import codecs
import gzip
import io
import re
import zlib
from pathlib import Path

from ecorev_env.data import limits
from ecorev_env.data.messages import shown
from ecorev_env.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Western text has an accent or a sign here and there. Other code pages, read as Windows-1252, give runs and oddities.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7fÀ-ÏÑ-ÖØ-Üß-ïñ-öø-üœ°µ€£²±–—‘’“”…«»\xa0]|[À-ü]{3}|(?<![A-Za-z])[À-ü]{2}(?![A-Za-z])|[a-z][À-Ü][a-z]"
)


def read_bytes(path: Path) -> bytes:
    """A file's content, unpacked if it is gzipped. Pipes work too."""
    limits.check("bytes", path.stat().st_size)
    with path.open("rb") as file:
        data = _drain(file, None)
    if data.startswith(b"\x1f\x8b"):
        try:
            return _drain(gzip.GzipFile(fileobj=io.BytesIO(data)), len(data))
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"the gzip file is damaged or cut short ({error}). Copy or download it again.") from None
    return data


def _drain(file: io.BufferedIOBase, packed: int | None) -> bytes:
    buffer = io.BytesIO()
    while chunk := file.read(1 << 22):
        buffer.write(chunk)
        limits.check_unpacked(buffer.tell(), packed or buffer.tell())
    return buffer.getvalue()


def check_encoding(encoding: str | None) -> None:
    try:
        b"    ".decode(encoding or "utf-8", errors="replace")
    except (LookupError, ValueError):
        raise InputError(f"--encoding {shown(encoding)} is unknown. Try utf-8, utf-16 or cp1252.") from None


def evident_encoding(data: bytes, given: str | None) -> str | None:
    """The encoding that a byte-order mark declares, or else the given one, or else UTF-16 by its zero bytes."""
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if abs(even - odd) > min(len(data), 2000) / 4:
        given = given or ("utf-16-le" if odd > even else "utf-16-be")
    return next((name for mark, name in _MARKS.items() if data.startswith(mark)), given)


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """Text with plain line ends and no byte-order marks."""
    check_encoding(encoding)
    known = evident_encoding(data, encoding)
    try:
        text = data.decode(known or "utf-8")
    except ValueError as error:
        text = data.decode("cp1252", errors="replace")
        if known or ("\0" not in text and (_NOT_WESTERN.search(text) or _has_utf8(data))):
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"line {line} is not {known or 'UTF-8'} text. Name the encoding with --encoding, such as cp1252 "
                "(Western), cp1250 (Central European), cp1251 (Cyrillic), cp932 (Japanese) or gbk (Chinese)."
            ) from None
        notes.append("text read as cp1252 (see --encoding)")
    if not known or known.lower().replace("-", "") != "utf8":
        text = text.encode(errors="replace").decode()  # rare codecs let lone surrogates through
    text = text.rstrip("\x1a\0").replace("\ufeff", "")
    if "\0" in text:
        raise InputError(
            "this is not a text, NumPy, MATLAB, Parquet or .xlsx file. Save it as CSV, or name its --encoding."
        )
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    limits.check("rows", text.count("\n"))
    return text


def _has_utf8(data: bytes) -> bool:
    """Whether part of the file is UTF-8, which a code page would garble."""
    return not data.decode(errors="ignore").isascii()
