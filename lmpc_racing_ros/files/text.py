"""From bytes to text, and from text to names and numbers, whichever program saved them."""

import codecs
import difflib
import math
import re
import unicodedata
import warnings
from collections.abc import Iterable
from pathlib import Path

from lmpc_racing_ros.errors import InputError

MEGABYTE = 1_000_000
"""In bytes, as file managers count it."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
"""Byte order marks. UTF-32 comes first because its little-endian mark starts with UTF-16's."""
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0e-\x1f\x7f]")
"""Control characters that no text file holds."""
_CODE_FENCE = re.compile(r"(?m)^```\w*[ \t]*$")
"""The lines around a block of Markdown, which get copied along with an example."""
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
"""A decimal number. `float` alone would also take `nan`, `1_0` and the digits of other scripts."""
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
"""A number such as `1,250`, whose comma may be a decimal mark or separate thousands."""
_MINUS_SIGNS = str.maketrans("\u2212\u2013", "--")
"""Word processors put a minus sign or a dash in place of a hyphen."""


def read_text(path: Path | str, limit: int) -> str:
    """Return a file's text with plain line ends, refusing more than `limit` bytes."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}", path) from None
    if len(data) > limit:
        raise InputError(f"is larger than the limit of {limit / MEGABYTE:g} MB", path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("is a workbook or an archive, not text; save it as CSV", path)
    text = _decode(data, path).replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\x1a\x00").replace("\ufeff", "").replace("\u200b", "")
    if found := _CONTROL.search(text):
        cause = f"is not text: it holds the control character {found.group()!r}"
        raise InputError(cause, path, text.count("\n", 0, found.start()) + 1)
    text = _CODE_FENCE.sub("", text)
    if not text.strip():
        raise InputError("is empty", path)
    return text.replace("\u00a0", " ").replace("\u202f", " ").replace("\x0c", "")


def _decode(data: bytes, path: Path | str) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:400]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise InputError(f"is not text, or is damaged {encoding.upper()}", path) from None
        line = data.count(b"\n", 0, error.start) + 1
    text = "".join(map(_decode_line, data.splitlines(keepends=True)))
    if not _CONTROL.search(text.rstrip("\x1a\x00")):
        # Keys and numbers are ASCII in every code page, so a wrong guess only misspells a name.
        message = f"{path}:{line}: not UTF-8, so read as Windows-1252; save as UTF-8 to be sure"
        warnings.warn(message, stacklevel=1)
    return text


def _decode_line(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def normal_name(text: str) -> str:
    """Return a key or column name in lower case, with underscores between its words."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", text).strip().casefold())


def quoted(text: str) -> str:
    """Return a user's text for a message: quoted, on one line and short."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return the end of a message about an unknown name: the nearest one, or else all."""
    names = list(known)
    nearest = difflib.get_close_matches(name[:100], names, n=1, cutoff=0.55)
    nearest = nearest or [other for other in names if name and other.startswith(name)]
    return f"did you mean {nearest[0]!r}?" if nearest else f"expected one of {', '.join(names)}"


def parse_number(text: str, *, decimal_comma: bool = False) -> float:
    """Read a finite number, with a decimal point or a decimal comma.

    Args:
        text: The number as it was typed.
        decimal_comma: Whether the file is known to use decimal commas, which settles `1,250`.

    Raises:
        ValueError: With the end of a sentence about the value, such as "must be a number".
    """
    plain = text.strip().translate(_MINUS_SIGNS)
    if _THOUSANDS.fullmatch(plain) and not decimal_comma:
        meanings = f"{plain.replace(',', '.')} or {plain.replace(',', '')}"
        raise ValueError(f"is ambiguous: write {plain} as {meanings}")
    plain = plain.replace(",", ".")
    if _NUMBER.fullmatch(plain) and math.isfinite(value := float(plain)):
        return value
    if _NUMBER.fullmatch(plain) or plain.lower().lstrip("+-.") in ("nan", "inf", "infinity"):
        raise ValueError(f"must be a finite number, not {quoted(text)}")
    raise ValueError(f"must be a number, not {quoted(text)}" if plain else "is empty")
