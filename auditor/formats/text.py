"""Text files, decoded as users save them."""

import codecs
import re
import stat
from pathlib import Path

from auditor.errors import InputError

MAX_BYTES = 500_000_000  # of a file that is read whole: its bytes and its text are in memory together

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")
_PROBE = 65_536  # bytes at the start of a file, by which its encoding is judged without a pass over all of it


def read_text(path: Path, *, encoding: str | None = None, limit: int = MAX_BYTES) -> str:
    """The text of a file of at most `limit` bytes, with every line ending in a line feed."""
    return decode(read_bytes(path, limit), path, encoding)


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """The content of a regular file of at most `limit` bytes."""
    try:
        status = path.stat()
        if stat.S_ISREG(status.st_mode) and status.st_size <= limit:
            return path.read_bytes()
    except FileNotFoundError:
        twin = other_case(path)
        remedy = f"{twin} does, but letter case counts here." if twin else "Check its name and folder."
        raise InputError(f"{path} does not exist. {remedy}") from None
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path} cannot be read: {getattr(error, 'strerror', error)}. "
            "Check its name and permissions, and close any program that has it open."
        ) from None
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{path} is a folder. Name a file inside it.")
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path} is a device or a pipe. Save its content to a file, and name that.")
    raise InputError(
        f"{path} has {status.st_size:,} bytes, over the limit of {limit:,}. "
        "Check that it is the right file, or keep only the part that is needed."
    )


def other_case(path: Path) -> Path | None:
    """The file whose name differs from `path` only in letter case, which Windows would find. None if there is none."""
    found = Path(path.anchor)
    try:
        for part in path.parts[bool(path.anchor) :]:
            twins = (each for each in found.iterdir() if each.name.casefold() == part.casefold())
            found = found / part if (found / part).exists() else next(twins)
    except (OSError, ValueError, StopIteration):
        return None
    return found if found.is_file() else None


def decode(content: bytes, path: Path, encoding: str | None = None) -> str:
    """The text in `content`. A byte-order mark outranks `encoding`, which outranks a guess."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_utf16(content[:_PROBE])
    try:
        text = content.decode(chosen) if chosen else _utf8_or_code_page(content)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path} is not valid {error.encoding} text at byte {error.start:,}. "
            "Save it as UTF-8 text, or give its true `encoding`."
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f'{path}: the `encoding` {encoding!r} is unknown. Use a name such as "utf-8" or "cp1252".'
        ) from None
    if "\0" in text or _CONTROL.search(text, 0, _PROBE):
        raise InputError(f"{path} is a binary or damaged file, not text. Save it as UTF-8 text.")
    # Joined files carry marks in the middle, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text  # one character is found sooner


def _unmarked_utf16(start: bytes) -> str | None:
    """The kind of UTF-16 that a file without a byte-order mark is in, or None.

    In UTF-16, every other byte of digits and Latin letters is zero.
    """
    even = start[0::2].count(0)
    odd = start[1::2].count(0)
    if max(even, odd) <= len(start) / 8:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _utf8_or_code_page(content: bytes) -> str:
    """Decode text as UTF-8 if it mostly is, and else in the likeliest Windows code page."""
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        text = content.decode("utf-8", errors="replace")
    broken = text.count("\ufffd")
    accents = len(text) - len(text.encode("ascii", errors="ignore")) - broken
    if accents > broken:  # UTF-8 with a stray byte, which shows as a replacement character
        return text
    return content.decode(_code_page(_whole_lines(content[:_PROBE])), errors="replace")


def _whole_lines(start: bytes) -> bytes:
    """Cut the start of a file at its last line break, since half a character would rule out the true encoding."""
    end = max(start.rfind(b"\n"), start.rfind(b"\r")) + 1
    return start[:end] if end and len(start) == _PROBE else start


def _code_page(start: bytes) -> str:
    """Guess the Windows code page from the start of a file."""
    # A few lone accents are too little for statistics, and are most often Western.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", start):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b"\n".join(line for line in start.splitlines() if not line.isascii())
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
