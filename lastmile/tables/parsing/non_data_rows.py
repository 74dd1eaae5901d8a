"""Tell rows of data from totals, remarks, repeated headers and rows of units."""

import math
import re
from collections.abc import Mapping
from itertools import islice

from lastmile.core.errors import listing
from lastmile.tables.files.raw import Cells, Rows, Sheet, UncomputedFormula, filled_cells
from lastmile.tables.input_errors import InputErrors
from lastmile.tables.schema import REQUIRED, Column
from lastmile.tables.values import cells
from lastmile.tables.values.measures import find_unit

# The kinds of row that hold no data, in the words of the notes.
_TOTAL = "a total"
_REMARK = "a remark"
_REPEATED_HEADER = "the header again"

# How far a total or a mean may be from ours, as a share of it, because the user may have rounded.
_TOTAL_TOLERANCE = 2e-3
_MEAN_TOLERANCE = 2e-2
# A row hardly adds up to more than so many others by chance.
_MAX_ROWS_ADDING_UP_BY_CHANCE = 5
_SAMPLED_ROWS = 50
_MIN_WORDS_IN_SENTENCE = 3
_MAX_QUOTED_CHARACTERS = 60

_MEAN_WORDS = "average|avg|mean|durchschnitt|mittelwert|moyenne|promedio"
# The label of a total or a mean: "Total", "Zwischensumme:" or "Total weight".
TOTAL_LABEL = re.compile(
    r"(?i)\W*(?:(?:grand|sub|sous|zwischen|gesamt|end)[ -]?)?"  # Perhaps a prefix.
    r"(?:tota(?:l|ls|le|li|les|ux|al|lt)|tot|sum|summe|somme|somma|suma|soma|summa|insgesamt"
    r"|gesamt(?:gewicht|menge|volumen)?|ergebnis|razem|ogółem|celkem|spolu|ukupno|összesen|toplam"
    rf"|yhteensä|итого|всего|合计|合計|总计|總計|総計|小计|小計|합계|{_MEAN_WORDS})"
    r"(?![^\W\d])"  # The word ends here, so "Summer" is no label.
    r"\W*(?P<other_words>.*)"
)
# A spreadsheet's label for the subtotal of a group: "North Total".
_GROUP_TOTAL_LABEL = re.compile(r"(?i)(?P<other_words>.+) (?:(?:sub)?totale?|ergebnis|summe)\W*")
# The start of a label such as "Average weight".
_MEAN_LABEL = re.compile(_MEAN_WORDS, re.IGNORECASE)
# The function in a formula such as "=SUM(D2:D9)".
_TOTAL_FORMULA = re.compile("(?i)sum|subtotal|average")
# The start of a remark.
_REMARK_MARK = re.compile(
    r"(?i)\s*("
    r"[*†]+ ?[^\W\d]|\(?\d\) |n\.?b\.? "  # "* Gross weight", "(1) ..." or "N.B. ..."
    r"|# |//|```"  # A comment, or the fence around pasted text.
    r"|(notes?|source|remarks?|hinweis|quelle|anmerkung|stand|remarque|nota|fonte|fuente) ?:"
    r"|(exported|printed|generated|page) "  # "Page 1 of 2"
    r")"
)
# A number in any usual form: "12", "-1 234,5", "€ 5" or "1e3".
_NUMBER = re.compile(r"\s*[-+−]?[€$£]? ?\d[\d.,\s]*(e[-+]?\d+)?\s*", re.IGNORECASE)
# A number that may be in the thousands or have three decimals: "1,234" or "1.234".
_MARK_BEFORE_THREE_DIGITS = re.compile(r"\d+[.,]\d{3}")
# Any character that is no part of a number, such as those after the 4 in "4 kg".
_NOT_NUMERIC = re.compile(r"[^-\d.,]")
# Every point but the last, such as the first in "1.234.5".
_EARLIER_POINT = re.compile(r"\.(?=.*\.)")


def select_data_rows(
    name: str, header: Cells, body: Rows, column_at: Mapping[int, Column], errors: InputErrors
) -> Rows:
    """Leave out the totals, remarks and repeated headers among a table's rows.

    Parameters
    ----------
    name
        Our name for the table.
    header, body
        The last row of the header, and the filled rows below it.
    column_at
        The table's columns, by their position in the header.
    errors
        It gets a note on each row that is left out or doubtful.

    Returns
    -------
    list
        The rows of data. Unless `errors` allows guessing, that is all rows.
    """
    sheet = errors.sheets[name]
    classifier = _RowClassifier(name, header, body, column_at, errors)
    data: Rows = []
    skipped: dict[str, Rows] = {_TOTAL: [], _REMARK: [], _REPEATED_HEADER: []}

    for index, (number, row) in enumerate(body):
        kind = classifier.classify(index, data)
        if kind and errors.guessing:
            skipped[kind].append((number, row))
            continue
        if kind:
            errors.note(f"{sheet.place(number)}: it looks like {kind}, but is read as data")
        data.append((number, row))

    for kind, rows in skipped.items():
        note_ignored_rows(sheet, rows, kind, errors)
    return data


class _RowClassifier:
    """Tells what each row of a table is, from the top down. See `select_data_rows`."""

    def __init__(
        self,
        name: str,
        header: Cells,
        body: Rows,
        column_at: Mapping[int, Column],
        errors: InputErrors,
    ) -> None:
        self._name = name
        self._header = header
        self._body = body
        self._errors = errors

        # The first required column is taken for the id. A label may stand in any column of text.
        columns = column_at.items()
        required = [position for position, column in columns if column.default is REQUIRED]
        textual = [position for position, column in columns if column.parse is cells.text]
        self._id_position = min(required, default=0)
        self._label_positions = {0, self._id_position, *textual}
        self._numeric_positions = [position for position, column in columns if column.holds]

        # The footer is the run of sentences and remarks at the end.
        self._footer_start = len(body)
        while self._footer_start and is_prose(body[self._footer_start - 1][1], is_at_end=True):
            self._footer_start -= 1

        # Texts often repeat, so each distinct one is put to the regular expressions only once.
        texts = {
            row[position]
            for position in self._label_positions
            for _, row in body
            if position < len(row) and type(row[position]) is str
        }
        self._suspect_texts = {*filter(_match_total, texts), *filter(_REMARK_MARK.match, texts)}

        # The number of rows of data above the latest total. A subtotal sums those after it.
        self._group_start = 0

    def classify(self, index: int, data_above: Rows) -> str:
        """Return the kind of the body's row at `index`, or "" if it holds data."""
        _, row = self._body[index]
        texts = [
            row[position]
            for position in self._label_positions
            if position < len(row) and isinstance(row[position], str)
        ]
        has_id = self._id_position < len(row) and not cells.is_empty(row[self._id_position])
        is_ordinary = has_id and row != self._header and self._suspect_texts.isdisjoint(texts)
        if is_ordinary and index < self._footer_start - 1:
            return ""

        is_total = self._check_total(index, texts, has_id, data_above)
        if row == self._header:
            return _REPEATED_HEADER
        if is_total:
            return _TOTAL
        return _REMARK if self._is_remark(index, texts) else ""

    def _check_total(self, index: int, texts: list[str], has_id: bool, data_above: Rows) -> bool:
        """Return whether a row is a total. If it only looks like one, add a note."""
        number, row = self._body[index]
        label = next(filter(None, map(_match_total, texts)), None)
        is_last = index == self._footer_start - 1
        if has_id and not label and not is_last:
            return False

        is_mean = bool(label and _MEAN_LABEL.match(label[0]))
        share = max(
            _share_adding_up(row, data_above, start, self._numeric_positions, is_mean)
            for start in {0, self._group_start}
        )
        if _is_total(label, has_id, share, len(data_above)):
            self._group_start = len(data_above)
            return True

        if _resembles_total(row, label, is_last, share, data_above):
            place = self._errors.sheets[self._name].place(number)
            self._errors.note(f"{place}: it looks like a total, but is read as data")
        return False

    def _is_remark(self, index: int, texts: list[str]) -> bool:
        _, row = self._body[index]
        is_in_footer = index >= self._footer_start
        if not (is_in_footer or any(map(_REMARK_MARK.match, texts))):
            return False
        if not is_prose(row, is_at_end=is_in_footer):
            return False

        # Beside a matrix, the row of a place needs only its id, which may be several words.
        text = filled_cells(row)[0].strip()
        if self._is_id_in_other_table(text):
            return False
        first_rows = self._body[:_SAMPLED_ROWS]
        table_has_numbers = any(is_number(cell) for _, other in first_rows for cell in other)
        return table_has_numbers or bool(_REMARK_MARK.match(text))

    def _is_id_in_other_table(self, text: str) -> bool:
        others = [sheet for name, sheet in self._errors.sheets.items() if name != self._name]
        return any(text in row[:2] for sheet in others for _, row in sheet.rows)


def is_number(cell: object) -> bool:
    """Return whether `cell` is a number, or text that looks like one."""
    if isinstance(cell, str):
        return bool(_NUMBER.fullmatch(cell))
    return isinstance(cell, int | float)


def is_row_of_units(row: Cells) -> bool:
    """Return whether `row` holds only units, perhaps after a label such as "Units:"."""
    texts = [cells.text(cell) for cell in filled_cells(row)]
    if len(texts) <= 1 and not cells.is_empty(row[0]):  # It may be an id such as "m" or "t".
        return False

    if texts and texts[0].casefold().rstrip("s:") in ("unit", "einheit", "unité"):
        texts = texts[1:]
    return all(find_unit(text) or text.strip("[]()") in ("-", "–", "%") for text in texts)


def is_prose(row: Cells, is_at_end: bool) -> bool:
    """Return whether `row` is marked as a remark, or is a sentence and `is_at_end` of its table."""
    filled = filled_cells(row)
    if not all(isinstance(cell, str) and not is_number(cell) for cell in filled):
        return False
    is_sentence = len(filled[0].split()) >= _MIN_WORDS_IN_SENTENCE
    return bool(_REMARK_MARK.match(filled[0])) or (is_at_end and is_sentence)


def note_ignored_rows(sheet: Sheet, rows: Rows, reason: str, errors: InputErrors) -> None:
    """Note in `errors` that these `rows` of `sheet` were ignored, with the `reason`."""
    if not rows:
        return

    _, first_row = rows[0]
    words = " ".join(map(cells.text, filled_cells(first_row))).split()
    quote = " ".join(words)
    if len(quote) > _MAX_QUOTED_CHARACTERS:
        quote = quote[:_MAX_QUOTED_CHARACTERS] + "..."

    noun = sheet.row_word if len(rows) == 1 else f"{sheet.row_word}s"
    numbers = listing((number for number, _ in rows), most=30)
    errors.note(f"{sheet.origin}: ignored {noun} {numbers}, {reason}: '{quote}'")


def _match_total(text: str) -> re.Match[str] | None:
    return TOTAL_LABEL.fullmatch(text) or _GROUP_TOTAL_LABEL.fullmatch(text)


def _is_total(label: re.Match[str] | None, has_id: bool, share: float, num_above: int) -> bool:
    """Decide whether a row is a total, given the `share` of its numbers that add up.

    The test is strictest where a row of data could pass by chance: "Total Wine" may be a customer,
    and a row may well equal the only one above it.
    """
    if label and label["other_words"]:
        return share == 1 and num_above > 1
    if label or not has_id:
        return share >= (0.5 if num_above > 1 else 1)
    return False


def _resembles_total(
    row: Cells, label: re.Match[str] | None, is_last: bool, share: float, data_above: Rows
) -> bool:
    """Decide whether a row that is read as data is enough like a total to deserve a note."""
    num_filled = len(filled_cells(row))
    is_sparse = len(data_above) > 1 and all(
        num_filled < len(filled_cells(other)) for _, other in data_above[-_SAMPLED_ROWS:]
    )
    if share == 1 and (is_sparse or len(data_above) > _MAX_ROWS_ADDING_UP_BY_CHANCE):
        return True
    if not label:
        return False
    return not label["other_words"] or (is_sparse and is_last)


def _share_adding_up(
    row: Cells, data_above: Rows, start: int, positions: list[int], is_mean: bool
) -> float:
    """Return the share of a row's numbers that are sums or means of `data_above` from `start`."""
    divisor = len(data_above) - start if is_mean else 1
    tolerance = _MEAN_TOLERANCE if is_mean else _TOTAL_TOLERANCE

    adds_up = []
    for position in positions:
        if position >= len(row):
            continue
        cell = row[position]
        if isinstance(cell, UncomputedFormula):
            adds_up.append(bool(_TOTAL_FORMULA.search(cell)))
            continue

        claimed_sum = divisor * _rough_number(cell)
        if claimed_sum == 0:
            continue
        claims = [claimed_sum]
        if _MARK_BEFORE_THREE_DIGITS.fullmatch(str(cell)):
            claims.append(1000 * claimed_sum)

        total = _sum_column(data_above, start, position, give_up_at=2 * abs(claims[-1]))
        adds_up.append(any(math.isclose(claim, total, rel_tol=tolerance) for claim in claims))
    return sum(adds_up) / len(adds_up) if adds_up else 0.0


def _sum_column(rows: Rows, start: int, position: int, give_up_at: float) -> float:
    """Sum a column from the row `start` on. To save time, stop once the sum is far too large."""
    total = 0.0
    for _, row in islice(rows, start, None):
        if position < len(row):
            total += _rough_number(row[position])
        if abs(total) > give_up_at:
            break
    return total


def _rough_number(cell: object) -> float:
    """Return a cell's number, taking its last point or comma as the decimal mark, or else 0."""
    if isinstance(cell, str):
        digits = _NOT_NUMERIC.sub("", cell).replace(",", ".")
        cell = _EARLIER_POINT.sub("", digits)
    try:
        value = float(cell)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return 0.0
    return value if math.isfinite(value) else 0.0
