"""Turn a file's bytes into text."""

import codecs
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from lastmile.core.errors import InputError

# Reading stops here within seconds. A workbook counts unpacked, at about 40 bytes a cell.
MOST_BYTES = 50_000_000
WESTERN = "cp1252"
PAGES = {
    WESTERN: "Western",
    "cp1250": "Central European",
    "cp932": "Japanese",
    "gb18030": "Chinese",
    "cp950": "traditional Chinese",
    "cp1251": "Cyrillic",
    "cp949": "Korean",
}
# A word's accented letters come from one language.
_ALPHABETS = {
    WESTERN: "äöüßé àâæçéèêëîïôœùûüÿ àèéìíòóùú áéíñóúüºª áâãàçéêíóôõúºª åäöéæøü àçèéíïòóúü "
    "áðéíóúýþæö äöšžõü",
    "cp1250": "ąćęłńóśźż áčďéěíňóřšťúůýžäĺľôŕ áéíóöőúüű čćđšž ăâîşţ äöüßé ë ç",
}
# Where Central European letters land in Western words, and no Western language has them.
_UNWESTERN = re.compile(r"[ìù]\w|õ(?!e)|ñ(?![aeiouáéíóú])|[aeiou]ø|ø[aeiou]|^è\w|è[aeiouk]|iæ")
_SIGNS = "\xa0€°§«»–—‘’‚„“”…·•®©™±×½¼¾´¿¡"


def require_small(path: Path, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(f"{path}: {size / 1e6:,.0f} MB are past the limit of {MOST_BYTES / 1e6:g}")


def read_bytes(path: Path) -> bytes:
    try:
        require_small(path, path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def unicode_text(raw: bytes) -> str | None:
    """As a byte-order mark says, else as UTF-8, or None if it is neither."""
    encoding = "utf-8-sig"
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        return None


def decode(
    path: Path, raw: bytes, page: str = WESTERN, note: Callable[[str], None] | None = None
) -> str:
    """Text that isn't Unicode is in the Windows code `page`. With `note`, say so if it matters."""
    text = unicode_text(raw)
    if text is None and note and (text := _mended(raw)):
        note(f"{path}: it is UTF-8 but for a few letters, which were read as Western Windows text")
    elif text is None:
        with suppress(UnicodeDecodeError):
            text = raw.decode(page)
        words = [word.decode(page, "replace") for word in _words(raw)]
        if page == WESTERN:  # Most Western words read the same as Central European ones.
            words = [w for w in words if w != w.encode(page, "replace").decode("cp1250", "replace")]
        if note and words:
            note(
                f"{path}: read as {PAGES[page]} Windows text ({page}), as in '{words[0]}'; "
                "if that is garbled, save the file as UTF-8"
            )
    if text is None or "\0" in text:
        raise InputError(f"{path}: not a text file in a known encoding; save it as UTF-8")
    return text.rstrip("\x1a")


def read_text(path: Path) -> str:
    return decode(path, read_bytes(path))


def _mended(raw: bytes) -> str | None:
    """UTF-8 with Western letters pasted in. Other code pages look like UTF-8 only by chance."""
    text = raw.decode("utf-8-sig", "surrogateescape")
    strays = re.findall("[\udc80-\udcff]", text)
    sound = len(re.findall("[\xa0-\u017f\u2010-\u20ac]", text))
    if sound < len(strays) or re.search("[\udc80-\udcff]{2}", text):
        return None
    return text.translate(
        {ord(c): bytes([ord(c) % 256]).decode(WESTERN, "replace") for c in strays}
    )


def _words(raw: bytes) -> list[bytes]:
    """The first distinct words that aren't ASCII. A Japanese letter may end in any of @ to ~."""
    words = re.findall(rb"(?:[\x80-\xff][@-~]?|[A-Za-z])+", raw[:1_000_000])
    return [word for word in dict.fromkeys(words) if not word.isascii()][:500]


def code_page(contents: list[bytes]) -> str:
    """The code page of those files that aren't Unicode: one for all, so that their ids agree.

    A table has too few accented letters for statistics alone. So only the pages that make most of
    its words plausible are put to the detector, and Western text wins a tie.
    """
    legacy = [raw for raw in contents if unicode_text(raw) is None and not _mended(raw)]
    if not (words := [word for raw in legacy for word in _words(raw)]):
        return WESTERN
    shares = {page: sum(_is_plausible(w, page) for w in words) / len(words) for page in PAGES}
    best = [page for page in PAGES if shares[page] == max(shares.values())]
    if best[0] in _ALPHABETS or len(best) == 1:
        return best[0] if shares[best[0]] > 0.5 else WESTERN
    sample = b" ".join(words)
    # Korean syllables are all common Chinese letters too, and those often traditional ones. The
    # other way round that holds for few letters in a row.
    if "cp949" in best and sum(byte > 127 for byte in sample) >= 12:
        return "cp949"
    from charset_normalizer import from_bytes  # Few files need it.

    pages = [page for page in best if page not in ("cp949", "cp950") or "gb18030" not in best]
    found = [codecs.lookup(match.encoding).name for match in from_bytes(sample, cp_isolation=pages)]
    return next((page for page in found if page in pages), pages[0])


def _is_plausible(word: bytes, page: str) -> bool:
    try:
        text = word.decode(page)
        foreign = "".join(c for c in text if not c.isascii())
        if page in _ALPHABETS:
            return all(_is_latin(part, page) for part in re.split(f"[{_SIGNS}]", text))
        if page == "cp1251":
            return bool(re.fullmatch("[А-ЯЁЄІЇ]?[а-яёєії]+|[А-ЯЁЄІЇ]+|[№«»–]", text))
        # Each of these standards has its everyday letters in one block.
        if page == "cp932":
            return all(0x8140 <= int.from_bytes(c.encode(page)) <= 0x9872 for c in foreign)
        if page == "cp950":
            return all(0xA140 <= int.from_bytes(c.encode(page)) <= 0xC67E for c in foreign)
        if page == "cp949":
            return all(0xB0A1 <= int.from_bytes(c.encode("euc_kr")) <= 0xC8FE for c in foreign)
        leads = foreign.encode("gb2312")[::2]
        return 2 * sum(0xB0 <= lead <= 0xD7 or lead in (0xA1, 0xA3) for lead in leads) > len(leads)
    except UnicodeError:
        return False


def _is_latin(word: str, page: str) -> bool:
    if page == WESTERN and re.fullmatch(r"[£¥²³]|[kcd]?m[²³]|µ[gm]", word):
        return True
    # A capital within a word is a sign of the wrong page, and so is a word of accents alone.
    odd_case = any(c.isupper() and not c.isascii() for c in word[1:]) and not word.isupper()
    if odd_case or (len(word) > 1 and not re.search("[A-Za-z]", word)):
        return False
    if page == WESTERN and (_UNWESTERN.search(word.lower()) or re.search("[^ -~]{3}", word)):
        return False
    letters = {c for c in word.lower() if not c.isascii()}
    return any(letters <= set(alphabet) for alphabet in _ALPHABETS[page].split())
