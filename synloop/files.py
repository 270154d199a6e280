"""Read the files that users hand over, in whatever encoding, and write results without leaving half a file."""

import codecs
import os
import re
import stat
from collections.abc import Sequence
from pathlib import Path

from synloop.errors import InputError

MAX_BYTES = 20_000_000

_MARKS = [  # UTF-32 first: its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_LATIN_PAGES = ("cp1250", "cp1254", "cp1257")
_OTHER_PAGES = (
    "cp1251",
    "cp866",
    "koi8_r",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp874",
    "gb18030",
    "cp932",
    "cp949",
    "cp950",
)


def read_bytes(path: str | os.PathLike[str], what: str, *, limit: int = MAX_BYTES) -> bytes:
    """The content of an ordinary file. `what` names it in messages: "case file", "data table"."""
    try:
        mode = os.stat(path).st_mode
        if not stat.S_ISREG(mode):
            kind = "a folder" if stat.S_ISDIR(mode) else "a device or a pipe"
            raise InputError(f"The {what} '{path}' is {kind}. Give the path of a file.")
        with open(path, "rb") as file:
            data = file.read(limit + 1)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"The {what} '{path}' does not exist. Check the path.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"The {what} '{str(path)[:300]}' cannot be read: {_reason(error)}.") from None
    if len(data) > limit:
        raise InputError(f"The {what} '{path}' is larger than the limit of {limit / 1e6:g} MB. Is it the right file?")
    return data


def read_text(path: str | os.PathLike[str], what: str, *, limit: int = MAX_BYTES) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a code page, with plain newlines."""
    return decode(read_bytes(path, what, limit=limit), f"{what} '{path}'")


def file_of(source: str | os.PathLike[str]) -> Path:
    """The file behind the path of a table, which may end in #Sheet."""
    path = os.fspath(source)
    path = path if "\0" in path else os.path.expanduser(path)
    return Path(path if os.path.exists(path) or "#" not in path else path.rpartition("#")[0]).absolute()


def decode(data: bytes, label: str) -> str:
    """The text that `data` holds, with plain newlines and no byte-order mark."""
    return decoded(data, label)[0]


def decoded(data: bytes, label: str, expected: Sequence[str] = ()) -> tuple[str, str]:
    """The text, and the name of its code page if that had to be guessed. It may hold some `expected` words."""
    for encoding in _encodings(data):
        guess = _code_page(data, expected) if encoding == "cp1252" else ""
        try:
            text = data.decode(guess or encoding)
        except UnicodeDecodeError:
            continue
        text = text.replace("\ufeff", "").rstrip("\x00\x1a")
        if "\x00" not in text:
            return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), guess
    raise InputError(f"The {label} is not readable text. Save it as UTF-8.")


def _code_page(data: bytes, expected: Sequence[str]) -> str:
    """That of text which is not Western, or "". Western words have few accents in a row, and no signs inside them."""
    for page in ("cp1252", *_LATIN_PAGES, *_OTHER_PAGES) if not all(map(str.isascii, expected)) else ():
        text = data[:200_000].decode(page, "replace")
        if any(word in text for word in expected if re.search(r"[^\W\x00-\x7f²³µº]", word)):
            return "" if page == "cp1252" else page
    fields = [field for field in dict.fromkeys(re.split(rb'[;,\t\r\n"]', data[:200_000])) if not field.isascii()]
    sample = b" ".join(fields[:300])
    foreign = sum(map(len, re.findall(rb"[\x80-\xff]{3,}|(?:[\x80-\xff][@-~]?){4,}", sample)))
    if 2 * foreign > len(re.findall(rb"[\x80-\xff]", sample)):
        from charset_normalizer import from_bytes

        is_korean = not re.search("[一-鿿]", sample.decode("cp949", "replace"))  # Chinese reads as Hangul and Hanja
        best = from_bytes(sample, cp_isolation=[p for p in _OTHER_PAGES if is_korean or p != "cp949"]).best()
        return best.encoding if best else ""
    if re.search(rb"[a-z][\xb9\xb3\xbf\x9c\x9f][a-z]|\xb9\b|\xa3[a-z\xf3]|\xec[a-z]|[ptd]\xf8[\xed\xe1e]", sample):
        return "cp1250"
    return "cp1254" if re.search(rb"[a-z\xe7\xf0\xfe]\xfd[a-z]|[aeiou]\xfe[a-z]", sample) else ""


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    head = data[:4000].rstrip(b"\x00")
    if b"\x00" not in head:
        # A degree sign before C or F tells the old Mac and DOS code pages from that of Windows.
        signs = {b"\xa1": "mac-roman", b"\xf8": "cp850"}
        legacy = [name for sign, name in signs.items() if re.search(rb"(?<![\x80-\xff])" + sign + b"[CF]", data)]
        return ["utf-8", *legacy, "cp1252", "latin-1"]
    # Without a mark, wide encodings show by where the zero bytes of Latin letters fall.
    zero = tuple(2 * head[start::4].count(0) > len(head[start::4]) for start in range(4))
    patterns: dict[tuple[int, ...], str] = {
        (0, 1, 1, 1): "utf-32-le",
        (1, 1, 1, 0): "utf-32-be",
        (0, 1, 0, 1): "utf-16-le",
        (1, 0, 1, 0): "utf-16-be",
    }
    return [patterns[zero]] if zero in patterns else []


def write_atomic(path: str | os.PathLike[str], data: str | bytes) -> None:
    """Write a file so that it holds either all of `data` or what it held before. Text is written as UTF-8."""
    target = Path(path)
    temporary = target.parent / f".synloop-{os.urandom(6).hex()}.tmp"
    try:
        try:
            with open(temporary, "xb") as file:
                file.write(data.encode("utf-8", "replace") if isinstance(data, str) else data)
                file.flush()
                os.fsync(file.fileno())
            os.replace(temporary, target)
        finally:
            temporary.unlink(missing_ok=True)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot write '{target}': {_reason(error)}. Choose another place, or free this one."
        ) from None


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()
