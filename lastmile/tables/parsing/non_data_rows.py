"""Tell totals, footnotes and the like from rows of data."""

import math
import re
from collections.abc import Mapping
from itertools import islice
from typing import Any

from lastmile.core.errors import listing
from lastmile.tables.files.raw import Rows, Sheet, Uncomputed
from lastmile.tables.schema import REQUIRED, Column, InputErrors
from lastmile.tables.values import cells
from lastmile.tables.values.measures import unit_named

_MEAN = "average|avg|mean|durchschnitt|mittelwert|moyenne|promedio"
TOTAL = re.compile(
    r"(?i)\W*(?:(?:grand|sub|sous|zwischen|gesamt|end)[ -]?)?"
    r"(?:tota(?:l|ls|le|li|les|ux|al|lt)|tot|sum|summe|somme|somma|suma|soma|summa|insgesamt"
    r"|gesamt(?:gewicht|menge|volumen)?|ergebnis|razem|ogółem|celkem|spolu|ukupno|összesen|toplam"
    rf"|yhteensä|итого|всего|合计|合計|总计|總計|総計|小计|小計|합계|{_MEAN})(?![^\W\d])\W*(.*)"
)
# A spreadsheet puts the group's name before that of its subtotal.
_GROUP_TOTAL = re.compile(r"(?i)(.+) (?:(?:sub)?totale?|ergebnis|summe)\W*")
MARKED = re.compile(
    r"(?i)\s*([*†]+ ?[^\W\d]|# |//|```|\(?\d\) |n\.?b\.? |(notes?|source|remarks?|hinweis|quelle"
    r"|anmerkung|stand|remarque|nota|fonte|fuente) ?:|(exported|printed|generated|page) )"
)
_NUMBER = re.compile(r"\s*[-+−]?[€$£]? ?\d[\d.,\s]*(e[-+]?\d+)?\s*", re.IGNORECASE)


def is_number(cell: Any) -> bool:
    return bool(_NUMBER.fullmatch(cell)) if isinstance(cell, str) else isinstance(cell, int | float)


def are_units(row: list[Any]) -> bool:
    """Ids may be "m" or "t", but a row of data has a number too."""
    texts = [cells.text(cell) for cell in row if not cells.is_empty(cell)]
    is_labelled = bool(texts) and texts[0].casefold().rstrip("s:") in ("unit", "einheit", "unité")
    return (len(texts) > 1 or cells.is_empty(row[0])) and all(
        unit_named(text) or text.strip("[]()") in ("-", "–", "%") for text in texts[is_labelled:]
    )


def note_rows(sheet: Sheet, rows: Rows, what: str, mistakes: InputErrors) -> None:
    if rows:
        text = _text(rows[0][1])
        numbers = listing((number for number, _ in rows), most=30)
        mistakes.note(
            f"{sheet.origin}: ignored {sheet.row_word}{'s' * (len(rows) > 1)} {numbers}, {what}: "
            f"'{text[:60]}{'...' * (len(text) > 60)}'"
        )


def _text(row: list[Any]) -> str:
    return " ".join(" ".join(cells.text(c) for c in row if not cells.is_empty(c)).split())


def is_prose(row: list[Any], is_last: bool) -> bool:
    """Marked as a remark, or a sentence below the table."""
    filled = [cell for cell in row if not cells.is_empty(cell)]
    if not all(isinstance(cell, str) and not is_number(cell) for cell in filled):
        return False
    return bool(MARKED.match(filled[0])) or (is_last and len(filled[0].split()) >= 3)


def data_rows(
    name: str, header: list[Any], body: Rows, places: Mapping[int, Column], mistakes: InputErrors
) -> Rows:
    """The rows that hold data. Without `guessing` that is all, and doubts are only noted."""
    sheet = mistakes.sheets[name]
    numeric = [at for at, column in places.items() if column.holds]
    named = min((at for at, c in places.items() if c.default is REQUIRED), default=0)
    labels = {0, named, *(at for at, column in places.items() if column.parse is cells.text)}
    skipped: dict[str, Rows] = {"a total": [], "a remark": [], "the header again": []}
    kept: Rows = []
    since, last = 0, len(body)
    while last and is_prose(body[last - 1][1], True):
        last -= 1
    seen = {row[at] for at in labels for _, row in body if at < len(row) and type(row[at]) is str}
    odd = {*filter(_label, seen), *filter(MARKED.match, seen)}
    for position, (number, row) in enumerate(body):
        texts = [row[at] for at in labels if at < len(row) and isinstance(row[at], str)]
        nameless = named >= len(row) or cells.is_empty(row[named])
        if position < last - 1 and not nameless and row != header and odd.isdisjoint(texts):
            kept.append((number, row))
            continue
        label, kind = next(filter(None, map(_label, texts)), None), ""
        if label or nameless or position == last - 1:
            is_mean = bool(label and re.match(_MEAN, label[0], re.IGNORECASE))
            share = max(_summed(row, kept, k, numeric, is_mean) for k in {0, since})
            # Total Wine may be a customer, and a row may well be like the only one above it.
            if label and label[1]:
                is_total = share == 1 and len(kept) > 1
            else:
                is_total = bool(label or nameless) and share >= (0.5 if len(kept) > 1 else 1)
            is_sparse = len(kept) > 1 and all(_filled(row) < _filled(r) for _, r in kept[-50:])
            adds_up = share == 1 and (len(kept) > 5 or is_sparse)
            if is_total:
                kind, since = "a total", len(kept)
            elif adds_up or (label and (not label[1] or (is_sparse and position == last - 1))):
                mistakes.note(f"{sheet.place(number)}: it looks like a total, but is read as data")
        if row == header:
            kind = "the header again"
        elif not kind and (position >= last or any(map(MARKED.match, texts))):
            is_remark = is_prose(row, position >= last) and _is_no_data(name, row, body, mistakes)
            kind = "a remark" * is_remark
        if kind and mistakes.guessing:
            skipped[kind].append((number, row))
            continue
        if kind:
            mistakes.note(f"{sheet.place(number)}: it looks like {kind}, but is read as data")
        kept.append((number, row))
    for kind, rows in skipped.items():
        note_rows(sheet, rows, kind, mistakes)
    return kept


def _label(text: str) -> re.Match[str] | None:
    """A total's label. Its group holds any further words."""
    return TOTAL.fullmatch(text) or _GROUP_TOTAL.fullmatch(text)


def _filled(row: list[Any]) -> int:
    return sum(not cells.is_empty(cell) for cell in row)


def _is_no_data(name: str, row: list[Any], body: Rows, mistakes: InputErrors) -> bool:
    """A place in a matrix needs only its id, which may be several words."""
    first = next(cell for cell in row if not cells.is_empty(cell)).strip()
    others = (sheet.rows for other, sheet in mistakes.sheets.items() if other != name)
    is_id = any(first in cells_[:2] for rows in others for _, cells_ in rows)
    has_numbers = any(is_number(cell) for _, other in body[:50] for cell in other)
    return not is_id and (has_numbers or bool(MARKED.match(first)))


def _summed(row: list[Any], above: Rows, first: int, numeric: list[int], is_mean: bool) -> float:
    """The share of a row's numbers that are the sums or means of those above, from `first` on."""
    hits, count = [], len(above) - first if is_mean else 1
    for at in numeric:
        if at < len(row) and isinstance(row[at], Uncomputed):
            hits.append(bool(re.search("(?i)sum|subtotal|average", row[at])))
        elif at < len(row) and (value := count * _amount(row[at])):
            is_grouped = re.fullmatch(r"\d+[.,]\d{3}", str(row[at]))
            meanings, total = (value, 1000 * value) if is_grouped else (value,), 0.0
            for _, other in islice(above, first, None):
                total += _amount(other[at]) if at < len(other) else 0.0
                if abs(total) > 2 * abs(meanings[-1]):  # Spare the rest of a long table.
                    break
            slack = 2e-2 if is_mean else 2e-3  # Both may be rounded.
            hits.append(any(math.isclose(each, total, rel_tol=slack) for each in meanings))
    return sum(hits) / len(hits) if hits else 0.0


def _amount(cell: Any) -> float:
    if isinstance(cell, str):
        digits = re.sub(r"[^-\d.,]", "", cell).replace(",", ".")
        cell = re.sub(r"\.(?=.*\.)", "", digits)
    try:
        return value if math.isfinite(value := float(cell)) else 0.0
    except (TypeError, ValueError):
        return 0.0
