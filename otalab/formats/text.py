"""Decodes users' text files, however they were saved."""

import codecs
import re
from pathlib import Path

from otalab.errors import InputError

from .understanding import tell

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MIN_READ_BYTES = 2**16
# In Windows-1252, Western text has few bytes above ASCII in a row, none of five codes, and no symbol inside a word.
_NOT_WESTERN = re.compile(
    rb"[\xa1-\xff]{4}|[\xc0-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|(?:[\x82-\x89][\x40-\xff]){2}"
    rb"|[a-z][\xa3\xa5\xb3\xb9\xbc\xbe\xbf][a-z]"
)
_DOS_END_OF_FILE = "\x1a"


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text with LF line ends: by its byte-order mark, else UTF-8, else Windows-1252."""
    return decode(path, read_bytes(path, max_bytes))


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """The file's content. Raises InputError if it cannot be read or is larger than `max_bytes`."""
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            data = b""
            # A pipe has no size. One read of the limit would reserve that much memory for any file.
            while max(size, len(data)) <= max_bytes:
                piece = file.read(max(_MIN_READ_BYTES, size, len(data)))
                if not piece:
                    break
                data += piece
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if max(size, len(data)) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes // 2**20} MiB")
    return data


def decode(path: Path, data: bytes) -> str:
    """The bytes of the file at `path` as text with LF line ends. Raises InputError if they are not text."""
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        if "\0" not in text:
            if encoding in ("cp1252", "latin-1"):
                text = _checked_code_page(path, data, text)
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
            return text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
    raise InputError(f"{path}: not a text file; save it as UTF-8 text")


def _checked_code_page(path: Path, data: bytes, western_text: str) -> str:
    """The text of a file that is not Unicode. If it is not Western either, what ASCII lacks is marked as unknown."""
    foreign = _NOT_WESTERN.search(data)
    if foreign is None:
        tell(path, ["It is not UTF-8, so its text is read as Windows-1252."])
        return western_text
    line = data.count(b"\n", 0, foreign.start()) + 1
    doubt = f"Line {line} is in a code page that otalab cannot tell, so its letters show as \ufffd. Save it as UTF-8."
    tell(path, doubts=[doubt])
    return data.decode("ascii", "replace")


def ascii_line(text: str) -> str:
    """The text on one line, with `?` for each character that is not printable ASCII."""
    return "".join(char if char.isascii() and char.isprintable() else "?" for char in " ".join(text.split()))


def _encodings(data: bytes) -> tuple[str, ...]:
    """The encodings to try, in order."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return (encoding,)
    head = data[:200]
    even_zeros, odd_zeros = head[0::2].count(0), head[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(head) / 4:  # Latin text in UTF-16 has a zero in every other byte
        return ("utf-16-be" if even_zeros > odd_zeros else "utf-16-le",)
    return ("utf-8", "cp1252", "latin-1")  # Latin-1 has the five codes that Windows-1252 lacks
