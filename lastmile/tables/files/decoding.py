"""Read a file's bytes, and turn them into text."""

import codecs
import re
from collections.abc import Callable
from pathlib import Path

from lastmile.core.errors import InputError

# A file of this size takes seconds to read. A workbook counts unpacked, at about 40 bytes a cell.
MAX_BYTES = 50_000_000

WESTERN = "cp1252"
CENTRAL_EUROPEAN = "cp1250"
JAPANESE = "cp932"
CHINESE = "gb18030"
TRADITIONAL_CHINESE = "cp950"
CYRILLIC = "cp1251"
KOREAN = "cp949"
# The Windows code pages that we read, with their names in notes. An earlier one wins a tie.
CODE_PAGES = {
    WESTERN: "Western",
    CENTRAL_EUROPEAN: "Central European",
    JAPANESE: "Japanese",
    CHINESE: "Chinese",
    TRADITIONAL_CHINESE: "traditional Chinese",
    CYRILLIC: "Cyrillic",
    KOREAN: "Korean",
}

_SAMPLED_BYTES = 1_000_000
_SAMPLED_WORDS = 500
# A run of ASCII letters and other bytes than ASCII, such as b"Zo\xeb". The second byte of a
# Japanese letter may be any from "@" to "~".
_WORD = re.compile(rb"(?:[\x80-\xff][@-~]?|[A-Za-z])+")
# What the error handler "surrogateescape" makes of a byte that is not UTF-8: "\udceb" of b"\xeb".
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_TWO_STRAY_BYTES = re.compile("[\udc80-\udcff]{2}")
# An accented Latin letter or a common sign, such as "ë", "–" or "€".
_WESTERN_CHARACTER = re.compile("[\xa0-\u017f\u2010-\u20ac]")
# Old DOS programs end a file with this character.
_END_OF_FILE = "\x1a"


def require_small(path: Path, size: int) -> None:
    """Raise InputError if `size`, the number of bytes in the file at `path`, is past the limit."""
    if size > MAX_BYTES:
        raise InputError(f"{path}: {size / 1e6:,.0f} MB are past the limit of {MAX_BYTES / 1e6:g}")


def read_bytes(path: Path) -> bytes:
    """Return the bytes of the file at `path`. Raise InputError if it is unreadable or too large."""
    try:
        require_small(path, path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def read_text(path: Path) -> str:
    """Return the text of the file at `path`, which is in Unicode or the Western code page."""
    return decode(path, read_bytes(path))


def decode(
    path: Path, raw: bytes, code_page: str = WESTERN, note: Callable[[str], None] | None = None
) -> str:
    """Turn a file's bytes into text.

    Parameters
    ----------
    path
        The file, for messages.
    raw
        Its bytes.
    code_page
        The Windows code page to use if the bytes are not Unicode. The default is the Western one.
    note
        A function to tell of a guess. Only if there is one, we also accept UTF-8 into which some
        Western text was pasted.

    Returns
    -------
    str
        The text.

    Raises
    ------
    InputError
        If the bytes are not text in any of those encodings.
    """
    text = decode_unicode(raw)
    if text is None and note:
        text = decode_mixed_utf8(raw)
        if text:
            note(
                f"{path}: it is UTF-8 but for a few letters, which were read as Western "
                "Windows text"
            )

    if text is None:
        text = _try_decoding(raw, code_page)
        example = _word_that_shows_code_page(raw, code_page)
        if note and example:
            note(
                f"{path}: read as {CODE_PAGES[code_page]} Windows text ({code_page}), as in "
                f"'{example}'; if that is garbled, save the file as UTF-8"
            )

    if text is None or "\0" in text:
        raise InputError(f"{path}: not a text file in a known encoding; save it as UTF-8")
    return text.rstrip(_END_OF_FILE)


def decode_unicode(raw: bytes) -> str | None:
    """Return `raw` decoded as its byte-order mark says or else as UTF-8, or None if that fails."""
    encoding = "utf-8-sig"
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return _try_decoding(raw, encoding)


def decode_mixed_utf8(raw: bytes) -> str | None:
    """Return the text of `raw` if it is UTF-8 with a few Western letters pasted in, else None."""
    text = raw.decode("utf-8-sig", "surrogateescape")
    strays = _STRAY_BYTE.findall(text)

    # Text in a code page forms valid UTF-8 only by chance, so most of its letters are strays.
    if len(_WESTERN_CHARACTER.findall(text)) < len(strays) or _TWO_STRAY_BYTES.search(text):
        return None
    letters = {ord(stray): bytes([ord(stray) % 256]).decode(WESTERN, "replace") for stray in strays}
    return text.translate(letters)


def non_ascii_words(raw: bytes) -> list[bytes]:
    """Return the first few hundred distinct words of `raw` that are not plain ASCII."""
    words = dict.fromkeys(_WORD.findall(raw[:_SAMPLED_BYTES]))
    return [word for word in words if not word.isascii()][:_SAMPLED_WORDS]


def _try_decoding(raw: bytes, encoding: str) -> str | None:
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        return None


def _word_that_shows_code_page(raw: bytes, code_page: str) -> str:
    """Return a word from which the user can tell whether the code page is right, or ""."""
    for encoded in non_ascii_words(raw):
        word = encoded.decode(code_page, "replace")
        if code_page != WESTERN:
            return word
        # Most Western words read the same in the Central European page, and so show nothing.
        if word != word.encode(WESTERN, "replace").decode(CENTRAL_EUROPEAN, "replace"):
            return word
    return ""
