"""Make Excel workbooks, which carry a seal that shows whether anyone has changed them since."""

import datetime
import io
import re
import zipfile
from collections.abc import Collection, Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

from lastmile.core.errors import InputError
from lastmile.core.files import backup_names, content_of, digest, kept, swap
from lastmile.tables.parsing.sheets import meant, simple_name
from lastmile.tables.values import cells

Sheets = Mapping[str, Iterable[Iterable[Any]]]
# The seal is among the document's properties: what the workbook holds, and a hash of the rest.
PROPERTIES, UNSEALED = "docProps/core.xml", b"lastmile:unsealed"
SHARED = "instance-among-other-sheets"


def workbook_of(path: Path, kind: str, sheets: Sheets) -> bytes:
    import openpyxl  # Slow to import, and most runs need no workbook.

    workbook = openpyxl.Workbook(write_only=True)
    for name, rows in _checked(path, sheets).items():
        _fill(workbook.create_sheet(name), rows)
    return _sealed(workbook, kind)


def save_workbook(path: Path, kind: str, sheets: Sheets, tables: Collection[str]) -> list[str]:
    """An instance joins the other sheets of a workbook that is there. Unless that is as we wrote
    it, it is also kept whole under a backup name, and the answer says so."""
    if path.is_dir():
        raise InputError(f"{path}: it is a folder, and a workbook would replace it")
    seal, notes = seal_of(path), list[str]()
    ours = seal == kind or (seal, kind) == (SHARED, "instance")
    if kind == "instance" and seal != kind and (workbook := _opened(path)):
        notes = _merge(workbook, _checked(path, sheets), tables, ours)
        content = _sealed(workbook, SHARED)
    else:
        content = workbook_of(path, kind, sheets)
    path.parent.mkdir(parents=True, exist_ok=True)
    present = [file.name for file in path.parent.iterdir()]
    backups = backup_names([path.name] if path.exists() and not ours else [], present)
    swap(path.parent, {path.name: content}, backups, [] if backups else [path.name])
    return [*(kept(path, name) for name in backups.values()), *(f"{path}: {n}" for n in notes)]


def seal_of(path: Path) -> str | None:
    """What we saved in a workbook, if it is still as it was then."""
    try:
        with zipfile.ZipFile(io.BytesIO(content_of(path) or b"")) as archive:
            seal = re.search(rb"lastmile:([\w-]+):(\w+)", archive.read(PROPERTIES))
            return seal[1].decode() if seal and seal[2].decode() == _hash(archive) else None
    except Exception:  # A damaged file can raise nearly anything.
        return None


def _hash(archive: zipfile.ZipFile) -> str:
    parts = sorted(set(archive.namelist()) - {PROPERTIES})
    return digest("".join(name + digest(archive.read(name)) for name in parts).encode())


def _sealed(workbook: Any, kind: str) -> bytes:
    workbook.properties.identifier = UNSEALED.decode()
    workbook.save(draft := io.BytesIO())
    with zipfile.ZipFile(draft) as old, zipfile.ZipFile(final := io.BytesIO(), "w") as new:
        seal = f"lastmile:{kind}:{_hash(old)}".encode()
        for part in old.infolist():
            content = old.read(part)
            is_sealed = part.filename == PROPERTIES
            new.writestr(part, content.replace(UNSEALED, seal) if is_sealed else content)
    return final.getvalue()


def _opened(path: Path) -> Any:
    import openpyxl

    try:
        return openpyxl.load_workbook(path, rich_text=True)
    except Exception:  # What we can't open is kept as a backup all the same.
        return None


def _merge(workbook: Any, sheets: Sheets, tables: Collection[str], ours: bool) -> list[str]:
    """Each table takes the place of its sheet. A sheet that would be read as a table that the
    instance does not have gets a backup name, unless we wrote it."""
    titles = list(workbook.sheetnames)
    notes = superseded(titles, sheets)
    in_the_way = meant(titles, tables)
    if any(
        cell.data_type == "f"
        for sheet in workbook.worksheets
        if sheet.title not in in_the_way
        for row in sheet.iter_rows()
        for cell in row
    ):
        notes.append("rows and columns may have moved, so check your other sheets' formulas")
    places = {}
    for title in titles:
        name = simple_name(title)
        if name in sheets or (ours and name in tables):
            places[name] = titles.index(title)
            workbook.remove(workbook[title])
    stray = meant([*workbook.sheetnames, *sheets], tables) - set(sheets)
    for title, backup in backup_names(sorted(stray), titles).items():
        workbook[title].title = backup
        notes.append(f"the instance has no such table as '{title}', so that sheet is now {backup}")
    for name in sorted(sheets, key=lambda name: places.get(name, len(titles))):
        _fill(workbook.create_sheet(name, places.get(name)), sheets[name])
    return notes


def superseded(titles: Collection[str], tables: Collection[str]) -> list[str]:
    """Name each sheet or file that stood for a table under another name, lest it go on being
    edited in vain."""
    present = set(map(simple_name, titles))
    return [
        f"'{title}' stays as it is, but the table {name} is read in its place from now on"
        for name in tables
        if name not in present
        for title in sorted(meant(titles, [name]))
    ]


def _checked(path: Path, sheets: Sheets) -> Sheets:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    for value in (value for rows in sheets.values() for row in rows for value in row):
        if isinstance(value, str) and ILLEGAL_CHARACTERS_RE.search(value):
            raise InputError(f"{path}: a workbook can't hold the control character in {value!r}")
    return sheets


def _fill(sheet: Any, rows: Iterable[Iterable[Any]]) -> None:
    from openpyxl.cell import WriteOnlyCell

    def cell(value: Any) -> Any:
        if isinstance(value, float):  # openpyxl would drop the 17th digit.
            made = WriteOnlyCell(sheet, cells.text(value))
            made.data_type = "n"
            return made
        is_native = isinstance(value, Real | datetime.date | datetime.time | datetime.timedelta)
        if value is None or (is_native and not getattr(value, "tzinfo", None)):
            return value
        made = WriteOnlyCell(sheet, str(value))
        made.data_type, made.number_format = "s", "@"  # So that "=1+1" and "007" stay text.
        return made

    sheet.freeze_panes = "A2"
    for row in rows:
        sheet.append([cell(value) for value in row])
