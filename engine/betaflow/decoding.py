"""From a file's bytes to text, whichever program or system wrote it."""

import codecs
import re
import stat
from pathlib import Path

from betaflow.errors import InputError

MAX_BYTES = 4 * 2**30
_SAMPLE = 2**16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_STRAY = re.compile("[\udc80-\udcff]")
_COLOUR = re.compile("\x1b\\[[0-9;]*[mK]")
_OTHER_SCRIPTS = ["cp1251", "cp1253", "gb18030", "cp932", "cp949", "big5"]


def file_size(path: Path, limit: int = MAX_BYTES) -> int:
    """The size of an ordinary file. Raises InputError for anything else, and above `limit`."""
    try:
        status = path.stat()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}.") from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path} is {'a folder, ' if stat.S_ISDIR(status.st_mode) else ''}not a file. Name a file.")
    if status.st_size > limit:
        raise InputError(f"{path} is too large: {status.st_size:,} bytes, and the limit is {limit:,}.")
    return status.st_size


def read_bytes(path: Path, *, limit: int = MAX_BYTES, count: int = -1) -> bytes:
    """The file's first `count` bytes, or all of them."""
    file_size(path, limit)
    try:
        with path.open("rb") as source:
            return source.read(count)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 and UTF-32 without a mark show in where the zero bytes of Latin letters and digits fall."""
    zeros = "".join("0" if 2 * head[start::4].count(0) > len(head[start::4]) else "x" for start in range(4))
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}.get(zeros)


def _code_page(data: bytes) -> str:
    """Western text has single bytes above 127. Words made of them are another script, which statistics tell apart."""
    foreign = b"\n".join(line for line in data[:_SAMPLE].splitlines() if not line.isascii())
    if re.search(rb"[\x80-\xff]{4}", foreign):
        from charset_normalizer import from_bytes

        if best := from_bytes(foreign, cp_isolation=_OTHER_SCRIPTS).best():
            return best.encoding
    return "cp1252"


def detect_encoding(head: bytes, encoding: str | None = None) -> str:
    """The encoding of a file that begins with `head`. A byte-order mark overrules the `encoding` that is given."""
    marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if known := marked or encoding or _wide_encoding(head[:4096]):
        return known
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # UTF-8 that an editor added a few letters of a code page to is still UTF-8.
        text = head.decode("utf-8", "surrogateescape")
        strays = len(_STRAY.findall(text))
        return "utf-8" if 2 * strays <= len(text) - len(text.encode("ascii", "ignore")) else _code_page(head)
    return "utf-8"


def without_marks(text: str) -> str:
    """Drop the byte-order marks of joined files, a terminal's colours, padding with NUL and the Ctrl-Z of DOS."""
    text = text.replace("\ufeff", "").replace("\0", " ").rstrip("\x1a")
    return _COLOUR.sub("", text) if "\x1b" in text else text


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """The text of `data`, which came from `path`, with every line ending in a line feed."""
    found = detect_encoding(data, encoding)
    try:
        text = data.decode(found)
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{path} is not {found} text ({error}). Correct 'encoding', or leave it out.") from None
        text = data.decode(found, "surrogateescape" if found == "utf-8" else "replace")
        text = _STRAY.sub(lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", "replace"), text)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    head = text[:_SAMPLE].rstrip("\0")
    if len(_CONTROL.findall(head)) > 1 + len(head) // 50:
        raise InputError(f"{path} is a binary file, not text. Export or save it as text.")
    return without_marks(text)


def read_text(path: Path, *, encoding: str | None = None, limit: int = MAX_BYTES) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a legacy code page. Raises InputError."""
    return decode(read_bytes(path, limit=limit), path, encoding)
