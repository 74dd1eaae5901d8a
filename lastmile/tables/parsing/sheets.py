"""Find the tables in a folder, a workbook or a mapping, and the format that they are stamped."""

import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

from lastmile.core.errors import InputError, listing, unknown
from lastmile.core.files import is_backup, written
from lastmile.tables import vocabulary
from lastmile.tables.files import decoding, workbooks
from lastmile.tables.files.raw import WORKBOOKS, Sheet, Source, from_csv, from_frame, simple_name
from lastmile.tables.parsing.headers import known_titles
from lastmile.tables.parsing.rows import lay_out
from lastmile.tables.schema import FORMAT, SETTINGS, InputErrors, Matrix, Table, require_format
from lastmile.tables.values.measures import split_unit, unit_named
from lastmile.tables.vocabulary import folded, ranked

Tables = Mapping[str, Table | Matrix]
# Files that may hold a table. Others, such as a README, are only listed in the summary.
DATA_FILES = (".csv", ".tsv", ".txt", ".dat", ".json", ".ods", ".xls", ".parquet", *WORKBOOKS)
PLAN_TABLES = ("plan", "stops", "deliveries", "loads", "fleet", "flows", "tariffs", "left_out")


def gather(source: Source, tables: Tables, mistakes: InputErrors) -> None:
    """Fill in `mistakes.sheets` and `mistakes.format`, and note what else the source has."""
    if isinstance(source, Mapping):
        given = {str(title): table for title, table in source.items()}
        _take("", list(given), lambda title, name: from_frame(name, given[title]), tables, mistakes)
    elif not isinstance(source, str | Path):
        raise InputError(f"expected a path or a dict of DataFrames, not a {type(source).__name__}")
    elif (path := Path(source)).is_dir():
        _from_folder(path, tables, mistakes)
    elif not path.exists():
        raise InputError(f"{path}: no such file or folder")
    elif path.suffix.lower() in WORKBOOKS:
        with workbooks.opened(path) as book:
            titles = [title for title in book.titles if not is_backup(title)]
            rest = _take(
                f"{path}: ", titles, lambda t, _: book.sheet(t, mistakes.guessing), tables, mistakes
            )
        mistakes.note_ignored(str(path), "sheet", rest)
    else:
        raise InputError(f"{path}: expected a folder of CSV files or an .xlsx workbook")


def _from_folder(path: Path, tables: Tables, mistakes: InputErrors) -> None:
    ours = () if "plan" in tables else written(path, "plan")
    files = [
        file
        for file in sorted(path.iterdir())
        if not (file.is_dir() or file.name.startswith((".", "~$")) or is_backup(file.name))
        and (file.name not in ours or simple_name(file.stem) in tables)
    ]
    titled = {file.stem: file for file in files if file.suffix.lower() == ".csv"}
    # No table has such a title exactly, so format 1 passes these over.
    titled |= {file.name: file for file in files if file.suffix.lower() in (".tsv", ".txt")}
    page = ""

    def load(title: str, name: str) -> Sheet:
        nonlocal page
        file, table = titled[title], tables[name]
        raw, is_later = decoding.read_bytes(file), mistakes.format > 1
        if is_later and not page and decoding.unicode_text(raw) is None:
            chosen = {titled[each] for each in meant(titled, tables)} | {file}
            page = decoding.code_page([decoding.read_bytes(each) for each in sorted(chosen)])
        text = decoding.decode(file, raw, page, mistakes.note) if is_later else None
        text = decoding.decode(file, raw) if text is None else text
        titles = ranked(vocabulary.ENDS[0]) if isinstance(table, Matrix) else known_titles(table)
        return from_csv(file, text, titles, escaped=mistakes.is_stamped and is_later)

    rest = _take(f"{path}: ", list(titled), load, tables, mistakes)
    unread = [file for file in files if file not in titled.values()] + [titled[t] for t in rest]
    is_data = {file.name: file.suffix.lower() in DATA_FILES for file in sorted(unread)}
    mistakes.note_ignored(str(path), "file", [name for name in is_data if is_data[name]])
    mistakes.other_files += [name for name in is_data if not is_data[name]]


def _take(
    origin: str,
    titles: list[str],
    load: Callable[[str, str], Sheet],
    tables: Tables,
    mistakes: InputErrors,
) -> list[str]:
    """Load the sheet of each table, and return the titles that are left."""
    chosen: dict[str, str] = {}
    renamed = {title: mistakes.renamed("", title, tables) for title in titles}
    for title in titles:
        exact = simple_name(title) if origin else title
        name = exact if renamed[title] is None else renamed[title] or ""
        if name in tables and (renamed[title] or name not in renamed.values()):
            if name in chosen:
                raise InputError(f"{origin}there are two tables named '{name}'")
            chosen[name] = title
    stamp = "plan" if "plan" in tables else "settings"
    _read_stamp(load, chosen.get(stamp), stamp, mistakes)

    rest = [title for title in titles if title not in chosen.values() and renamed[title] != ""]
    if mistakes.guessing:
        beside_plan = "plan" in map(simple_name, titles)
        free = [title for title in rest if not (beside_plan and title in PLAN_TABLES)]
        for name in [name for name in tables if name not in chosen]:
            if len(fitting := [t for t in free if _fits(t, name, tables[name].optional)]) > 1:
                raise InputError(
                    f"{origin}{listing(fitting)} could each be the table '{name}'; "
                    f"choose with --map '{fitting[0]}={name}'"
                )
            for title in fitting:
                chosen[name] = title
                free.remove(title)
                rest.remove(title)
                mistakes.note(f"{origin}read '{title}' as the table {name}")
    for name, title in chosen.items():
        unit = split_unit(_stem(title))[1] if simple_name(title) != name else ""
        mistakes.sheets[name] = sheet = replace(load(title, name), unit=unit)
        for note in sheet.notes:
            mistakes.note(f"{sheet.origin}: {note}")

    absent = [name for name in tables if name not in chosen]
    # A misspelt optional table would otherwise be passed over.
    wrong = [title for title in rest if not origin or _is_near(title, absent)]
    mistakes.found += [origin + unknown("table", title, tables) for title in wrong]
    mistakes.found += [
        f"{origin}the table '{name}' is missing" for name in absent if not tables[name].optional
    ]
    return [title for title in titles if title not in (*chosen.values(), *wrong)]


def _read_stamp(
    load: Callable[[str, str], Sheet], title: str | None, name: str, mistakes: InputErrors
) -> None:
    """The stamp decides how every sheet is read, its own among them."""
    mistakes.format, rows = 1, []
    with suppress(InputError):  # It is raised again when the sheet is read in earnest.
        trial = InputErrors({name: load(title, name)} if title else {}, guessing=True)
        if title and (grid := lay_out(name, SETTINGS, trial)):
            rows = list(zip(grid.numbers, *(field.cells for field in grid.fields), strict=True))
    mistakes.format = FORMAT
    for row, setting, cell in rows:
        if simple_name(setting) == "format":
            mistakes.format = require_format(trial.sheets[name].place(row), cell)
            mistakes.is_stamped = True
    mistakes.guessing &= mistakes.format > 1


def _stem(title: str) -> str:
    return re.sub(r"(?i)\.(tsv|txt)$", "", title)


def _fits(title: str, name: str, optional: bool) -> bool:
    """A synonym, perhaps with a unit. A table that must be there may also have the name of an
    export or a copy, such as "Monday - Customers (1)"."""
    words = ranked(f"{name} {vocabulary.TABLES.get(name, '')}")
    whole, (stem, bracket) = _stem(title), split_unit(_stem(title))
    if optional:
        plain = folded(whole) in words or (folded(stem) in words and unit_named(bracket))
        return bool(plain) and not title.lower().endswith(".txt")
    stems = whole, stem, stem.rpartition(" - ")[2], stem.strip("0123456789 _.-")
    return any(folded(each) in words for each in stems)


def _is_near(title: str, absent: Collection[str]) -> bool:
    name = simple_name(title).removesuffix("_matrix")
    begins_one = any(other.startswith(f"{name}_") for other in absent)
    return begins_one or bool(get_close_matches(name, absent, n=1, cutoff=0.88))


def meant(titles: Collection[str], names: Collection[str]) -> set[str]:
    """The titles that would be read as one of these tables, or reported as a near miss."""
    exact = {title for title in titles if simple_name(title) in names}
    absent = [name for name in names if name not in map(simple_name, exact)]
    return exact | {
        title
        for title in titles
        if _is_near(title, absent) or any(_fits(title, name, True) for name in absent)
    }


def sheets_from(source: Source, names: Collection[str]) -> dict[str, Sheet]:
    """The sheets with exactly these names."""
    gather(source, dict.fromkeys(names, SETTINGS), mistakes := InputErrors({}))
    return mistakes.sheets
