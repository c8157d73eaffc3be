"""Get a file's bytes and decode them, whichever program saved it."""

import codecs
import os
from pathlib import Path

from pp_restoration.errors import Flaw, InputError
from pp_restoration.network.names import GUESSED_ENCODING

FilePath = str | os.PathLike[str]

# Read as a table, a file takes about twenty times its size in memory.
LARGEST_BYTES = 200_000_000

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def refusal(path: FilePath, message: str) -> InputError:
    """Return the error for a file that cannot be used at all."""
    return InputError([Flaw(message, str(path))])


def read_bytes(path: FilePath, largest: int | None = None) -> bytes:
    try:
        with Path(path).open("rb") as file:
            data = file.read(-1 if largest is None else largest + 1)
    except (OSError, ValueError, TypeError) as error:
        raise refusal(path, f"cannot be read: {getattr(error, 'strerror', None) or error}") from error
    if largest is not None and len(data) > largest:
        raise refusal(
            path, f"is above the limit of {largest / 1e6:,.0f} MB; keep only the rows and columns to plan with"
        )
    if not data.strip():
        raise refusal(path, "is empty")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise refusal(path, "is an old .xls or a password-protected workbook; save it as a plain .xlsx")
    return data


def is_workbook(data: bytes) -> bool:
    """Go by the content, as the suffix often lies: an .xlsx file is a zip archive."""
    return data.startswith(b"PK\x03\x04")


def decode(path: FilePath, data: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """Return the text, and whether its code page had to be guessed. A byte-order mark wins over `encoding`."""
    _check_encoding(encoding)
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    start = data[:200]
    if marked is None and encoding is None and start.count(0) > len(start) / 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text, guessed = data.decode(marked or encoding or "utf-8"), False
    except UnicodeError as error:
        if known := marked or encoding:
            hint = "" if marked else "; give another encoding"
            raise refusal(
                path, f"is not valid {known.upper()} text at byte {getattr(error, 'start', 0)}{hint}"
            ) from error
        # Only names can hold other letters than ASCII, and a few names are too little to detect a code page from.
        text, guessed = data.decode(GUESSED_ENCODING, errors="replace"), True
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if "\x00" in text:
        raise refusal(path, "is neither text nor an .xlsx workbook")
    return text, guessed


def _check_encoding(encoding: str | None) -> None:
    try:
        if encoding is not None:
            "a".encode(encoding)
    except (LookupError, TypeError, ValueError) as error:
        message = f"{encoding!r} is not known; use a name such as 'cp1250', 'cp1251' or 'gbk'"
        raise InputError([Flaw(message, "encoding")]) from error
