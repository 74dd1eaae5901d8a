"""Guess the Windows code page of files that are not in Unicode.

A table has too few accented letters for a statistical detector alone. So we first count, for each
code page, the words that look like real words in it. The detector only breaks ties.
"""

import codecs
import re

from lastmile.tables.files.decoding import (
    CENTRAL_EUROPEAN,
    CHINESE,
    CODE_PAGES,
    CYRILLIC,
    JAPANESE,
    KOREAN,
    TRADITIONAL_CHINESE,
    WESTERN,
    decode_mixed_utf8,
    decode_unicode,
    non_ascii_words,
)

# The accented letters of each language. Those of one word must all come from one language.
_ALPHABETS = {
    WESTERN: "äöüßé àâæçéèêëîïôœùûüÿ àèéìíòóùú áéíñóúüºª áâãàçéêíóôõúºª åäöéæøü àçèéíïòóúü "
    "áðéíóúýþæö äöšžõü",
    CENTRAL_EUROPEAN: "ąćęłńóśźż áčďéěíňóřšťúůýžäĺľôŕ áéíóöőúüű čćđšž ăâîşţ äöüßé ë ç",
}
# The block in which a standard has its everyday letters: an encoding, its first and last code.
_EVERYDAY_LETTERS = {
    JAPANESE: (JAPANESE, 0x8140, 0x9872),
    TRADITIONAL_CHINESE: (TRADITIONAL_CHINESE, 0xA140, 0xC67E),
    KOREAN: ("euc_kr", 0xB0A1, 0xC8FE),
}
# The first bytes of everyday letters and punctuation in simplified Chinese.
_EVERYDAY_CHINESE = frozenset({0xA1, 0xA3, *range(0xB0, 0xD8)})
# So many bytes, or six letters, are hardly all valid Korean by chance.
_MIN_KOREAN_BYTES = 12

# Letters in places where no Western language has them, but where Central European text does if it
# is read as Western: "Dvoøák" for "Dvořák", or "Gdañsk" for "Gdańsk".
_MISREAD_AS_WESTERN = re.compile(
    r"[ìù]\w|õ(?!e)|ñ(?![aeiouáéíóú])|[aeiou]ø|ø[aeiou]|^è\w|è[aeiouk]|iæ"
)
# A sign that may stand beside a word, as in "5€" or "«Zoë»".
_SIGN = re.compile("[\xa0€°§«»–—‘’‚„“”…·•®©™±×½¼¾´¿¡]")
# A currency or unit, such as "£", "m³" or "µg".
_WESTERN_UNIT = re.compile(r"[£¥²³]|[kcd]?m[²³]|µ[gm]")
# Three characters in a row that are not printable ASCII, as in "Ìîñ".
_THREE_ACCENTS = re.compile("[^ -~]{3}")
_ASCII_LETTER = re.compile("[A-Za-z]")
# A word such as "Москва" or "ООО", or a sign such as "№".
_CYRILLIC_WORD = re.compile("[А-ЯЁЄІЇ]?[а-яёєії]+|[А-ЯЁЄІЇ]+|[№«»–]")


def detect_code_page(contents: list[bytes]) -> str:
    """Return the code page of those `contents` of files that are not Unicode.

    All the files get the same page, so that their ids agree. In doubt, it is the Western one.
    """
    encoded = [
        raw for raw in contents if decode_unicode(raw) is None and not decode_mixed_utf8(raw)
    ]
    words = [word for raw in encoded for word in non_ascii_words(raw)]
    if not words:
        return WESTERN

    num_plausible = {page: sum(_is_plausible(word, page) for word in words) for page in CODE_PAGES}
    highest = max(num_plausible.values())
    best_pages = [page for page in CODE_PAGES if num_plausible[page] == highest]
    if best_pages[0] in _ALPHABETS or len(best_pages) == 1:
        return best_pages[0] if highest > len(words) / 2 else WESTERN
    return _break_tie(best_pages, b" ".join(words))


def _break_tie(pages: list[str], sample: bytes) -> str:
    """Choose among Asian and Cyrillic code pages that fit a sample equally well."""
    # The bytes of any Korean syllable are also a common simplified Chinese letter, and those of
    # such a letter are often a traditional one. The reverse seldom holds for several in a row.
    if KOREAN in pages and sum(byte > 127 for byte in sample) >= _MIN_KOREAN_BYTES:
        return KOREAN
    if CHINESE in pages:
        pages = [page for page in pages if page not in (KOREAN, TRADITIONAL_CHINESE)]

    from charset_normalizer import from_bytes  # Few files need it.

    for match in from_bytes(sample, cp_isolation=pages):
        page = codecs.lookup(match.encoding).name
        if page in pages:
            return page
    return pages[0]


def _is_plausible(word: bytes, page: str) -> bool:
    """Return whether these bytes look like a real word in a code page."""
    try:
        text = word.decode(page)
        if page in _ALPHABETS:
            return all(_is_latin_word(part, page) for part in _SIGN.split(text))
        if page == CYRILLIC:
            return bool(_CYRILLIC_WORD.fullmatch(text))

        letters = "".join(letter for letter in text if not letter.isascii())
        if page in _EVERYDAY_LETTERS:
            encoding, first, last = _EVERYDAY_LETTERS[page]
            codes = (int.from_bytes(letter.encode(encoding)) for letter in letters)
            return all(first <= code <= last for code in codes)

        first_bytes = letters.encode("gb2312")[::2]
        return sum(byte in _EVERYDAY_CHINESE for byte in first_bytes) > len(first_bytes) / 2
    except UnicodeError:
        return False


def _is_latin_word(word: str, page: str) -> bool:
    if page == WESTERN and _WESTERN_UNIT.fullmatch(word):
        return True

    # An accented capital within a word is a sign of the wrong page, as is a word of accents alone.
    has_inner_capital = any(letter.isupper() and not letter.isascii() for letter in word[1:])
    if has_inner_capital and not word.isupper():
        return False
    if len(word) > 1 and not _ASCII_LETTER.search(word):
        return False
    if page == WESTERN and (
        _MISREAD_AS_WESTERN.search(word.lower()) or _THREE_ACCENTS.search(word)
    ):
        return False

    accented = {letter for letter in word.lower() if not letter.isascii()}
    return any(accented <= set(alphabet) for alphabet in _ALPHABETS[page].split())
