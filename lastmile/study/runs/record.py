"""The saved runs of an experiment: a CSV file with a row for each finished run."""

import csv
import io
import json
import math
import platform
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from filelock import FileLock

from lastmile import __version__
from lastmile.core.errors import InputError
from lastmile.core.files import digest, write_text

FORMAT = "1"
PROVENANCE = ("version", "processor", "format")
FINGERPRINT, RUN_KEY, FILES_READ = "fingerprint", "run_key", "files_read"
TEXT_COLUMNS, PACKAGE_DIGEST = "text_columns", "package_digest"
# These are in the file only. A sweep's DataFrame leaves them out.
BOOKKEEPING = (FINGERPRINT, RUN_KEY, FILES_READ, TEXT_COLUMNS, PACKAGE_DIGEST)
ABOUT_THE_RUN = (*BOOKKEEPING, *PROVENANCE)

Row = dict[str, str]


def source_digest(package: Path) -> str:
    """A digest of the Python files in a package, whatever their line endings."""
    files = sorted((path.relative_to(package).as_posix(), path) for path in package.rglob("*.py"))
    parts = [name.encode() + path.read_bytes().replace(b"\r\n", b"\n") for name, path in files]
    return digest(b"\0".join(parts))[:12]


# It is taken on import, because the files may be edited while the loaded code runs on.
SOURCE_DIGEST = source_digest(Path(__file__).parents[2])


def cell(value: Any) -> str:
    """A value as the record spells it. Runs are matched on this text, so 2.0 and 2 are the same."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return f"{value:.12g}" if isinstance(value, float | np.floating) else str(value)


def is_time(column: str) -> bool:
    """Whether a measurement's name says that it depends on the machine's speed."""
    return bool({"time", "seconds"} & set(column.replace("_", " ").split()))


def text_columns(measured: Mapping[str, Any]) -> str:
    """The measurements that are text but look like something else, as a saved run lists them."""
    texts = {name: value for name, value in measured.items() if isinstance(value, str)}
    names = [name for name, text in texts.items() if not isinstance(_parsed(text), str)]
    return json.dumps(names) if names else ""


def _parsed(text: str) -> Any:
    """The number or truth value that a cell spells, or else the text."""
    if text in ("", "True", "False"):
        return text == "True" if text else math.nan
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def as_frame(rows: Sequence[Row]) -> pd.DataFrame:
    """Saved runs as a table in which numbers are numbers, and text is text."""
    frame = pd.read_csv(io.StringIO(as_text(rows)), keep_default_na=False, na_values=[""])
    frame = frame.drop(columns=list(BOOKKEEPING), errors="ignore")
    listed = [json.loads(row.get(TEXT_COLUMNS) or "[]") for row in rows]
    for column in frame:
        cells = [row.get(str(column), "") for row in rows]
        # Earlier releases listed no text. It shows in a cell that no number is saved as.
        earlier = {text for text, row in zip(cells, rows, strict=True) if not row.get(RUN_KEY)}
        was_text = not all(map(_could_be_a_number, earlier))
        values = [
            text
            if column in names or (was_text and text and not row.get(RUN_KEY))
            else _parsed(text)
            for text, row, names in zip(cells, rows, listed, strict=True)
        ]
        if any(isinstance(value, str) for value in values):
            frame[column] = pd.Series(values)
    return frame


def _could_be_a_number(text: str) -> bool:
    value = _parsed(text)
    return not isinstance(value, str) and text in (cell(value), "-0")


@cache
def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor() or platform.machine()


def provenance() -> Row:
    """Which code and which machine made a run."""
    return {
        PACKAGE_DIGEST: SOURCE_DIGEST,
        "version": __version__,
        "processor": processor(),
        "format": FORMAT,
    }


def read(path: Path) -> list[Row]:
    if not path.exists():
        return []
    with path.open(encoding="utf-8-sig", newline="") as file:
        reader = csv.DictReader(file)
        rows = []
        for row in reader:
            if None in row or row.get("format") != FORMAT:
                raise InputError(
                    f"{path}, line {reader.line_num}: not a whole run in record format {FORMAT}. "
                    "Restore the file, or upgrade lastmile if a later release wrote it"
                )
            rows.append(row)
    return rows


def as_text(rows: Iterable[Row], header: Sequence[str] = ()) -> str:
    rows = list(rows)
    names = dict.fromkeys(name for row in rows for name in row if name not in PROVENANCE)
    text = io.StringIO()
    writer = csv.DictWriter(text, header or [*names, *PROVENANCE], lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def identity(row: Mapping[str, str]) -> tuple[str, str]:
    """Two rows with the same key and the same input files are the same run."""
    return row.get(RUN_KEY, ""), row.get(FILES_READ, "")


def append(path: Path, run: Mapping[str, Any]) -> None:
    """Add a run, unless a second sweep has just added it. The file is replaced whole under a lock,
    so neither a kill nor that second sweep can leave half a row in it.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    row = {name: cell(value) for name, value in run.items()}
    with FileLock(path.with_suffix(".lock")):
        text = path.read_bytes().decode("utf-8-sig") if path.exists() else ""
        key = row.get(RUN_KEY)
        if key and key in text and identity(row) in map(identity, read(path)):
            return
        names = next(csv.reader([text.partition("\n")[0]]), [])
        if text.endswith("\n") and row.keys() <= set(names):  # Parsing every row would be slow.
            line = as_text([row], names).partition("\n")[2]
            write_text(path, text + line)
        else:
            write_text(path, as_text([*read(path), row]))


def resume(fresh: Path) -> list[Row]:
    """The runs of an unfinished fresh sweep. Those that another state of the package's code made
    are dropped, since a fresh sweep promises results from today's code.
    """
    if not fresh.exists():
        return []
    with FileLock(fresh.with_suffix(".lock")):
        rows = read(fresh)
        current = [row for row in rows if row.get(PACKAGE_DIGEST) == SOURCE_DIGEST]
        if not current:
            fresh.unlink(missing_ok=True)
        elif len(current) < len(rows):
            write_text(fresh, as_text(current))
    return current


def promote(fresh: Path, path: Path, wanted: Collection[str], keeps_other_runs: bool) -> None:
    """Replace the saved runs with the fresh ones. If a second sweep finished first and took some
    of the wanted keys along, those runs stay.
    """
    with FileLock(fresh.with_suffix(".lock")), FileLock(path.with_suffix(".lock")):
        rows = read(fresh)
        replaced = {row[RUN_KEY] for row in rows}
        others = [row for row in read(path) if row.get(RUN_KEY) not in replaced]
        kept = [row for row in others if keeps_other_runs or row.get(RUN_KEY) in wanted]
        write_text(path, as_text([*kept, *rows]))
        fresh.unlink(missing_ok=True)
