"""Recognise an id that was typed in another way, or that a list has split at its spaces."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

from lastmile.tables.values import cells

# What a spreadsheet adds to a numeric id: the end of "7." or "7.0".
_FINAL_POINT = re.compile(r"\.0?$")


def loose_id(name: object) -> str:
    """Return the id `name` without letter case, full-width letters, and a final "." or ".0"."""
    return _FINAL_POINT.sub("", unicodedata.normalize("NFKC", str(name)).casefold())


def index_by_words(ids: Iterable[str]) -> dict[tuple[str, ...], str]:
    """Return `ids` keyed by their words, as in ``{("main", "station"): "Main Station"}``."""
    return {tuple(map(loose_id, cells.ids(name))): name for name in ids}


def rejoin_ids(
    words: Sequence[str], ids_by_words: Mapping[tuple[str, ...], str]
) -> tuple[str, ...]:
    """Put ids such as "Main Station" together again, after a list was split at its spaces.

    Parameters
    ----------
    words
        The parts of the list.
    ids_by_words
        The known ids, from `index_by_words`.

    Returns
    -------
    tuple
        The ids. Where several known ids begin at a word, the longest one is taken.
    """
    loose_words = tuple(map(loose_id, words))
    max_length = max(map(len, ids_by_words), default=0)

    ids = []
    start = 0
    while start < len(words):
        last_end = min(start + max_length, len(words))
        for end in range(last_end, start + 1, -1):
            if loose_words[start:end] in ids_by_words:
                ids.append(ids_by_words[loose_words[start:end]])
                start = end
                break
        else:
            ids.append(words[start])
            start += 1
    return tuple(ids)
