"""Write the tables on a library's page in the book. The text around them is written by hand."""

import re
from pathlib import Path

import pandas as pd

from benchmarks.library.upkeep import library_of
from lastmile.core.check import relative_gap
from lastmile.core.files import write_text

FOLDER = Path(__file__).parents[2] / "docs" / "library"


def write(problem: str) -> None:
    write_text(FOLDER / f"{problem}.md", up_to_date_text(problem))


def up_to_date_text(problem: str) -> str:
    table = library_of(problem).index()
    text = (FOLDER / f"{problem}.md").read_text(encoding="utf-8")
    for marker, make in [("sets", _sets), ("open", _open_instances), ("values", _values)]:
        before, _, after = re.split(f"<!-- /?{marker} -->", text)
        text = f"{before}<!-- {marker} -->\n{make(table)}\n<!-- /{marker} -->{after}"
    return text


def _markdown(header: list[str], rows: list[list[str]], num_text_columns: int = 1) -> str:
    alignment = ["---"] * num_text_columns + ["--:"] * (len(header) - num_text_columns)
    return "\n".join("| " + " | ".join(row) + " |" for row in [header, alignment, *rows])


def _number(value: float) -> str:
    return "none" if pd.isna(value) else f"{value:z,.2f}"


def _gap(row: pd.Series) -> str:
    gap = None if pd.isna(row["bound"]) else relative_gap(row["best"], row["bound"])
    return "unknown" if gap is None else f"{gap:.4%}"


def _sets(table: pd.DataFrame) -> str:
    rows = []
    for name, members in table.groupby("set", sort=False):
        smallest, largest = members["size"].min(), members["size"].max()
        sizes = f"{smallest:,}" if smallest == largest else f"{smallest:,} to {largest:,}"
        num_proven = members["proven"].sum()
        rows.append(
            [f"`{name}`", sizes, *map(str, [len(members), num_proven, len(members) - num_proven])]
        )
    return _markdown(["Set", "Size", "Instances", "Proven optimal", "Open"], rows)


def _open_instances(table: pd.DataFrame) -> str:
    rows = [
        [name, _number(row["best"]), _number(row["bound"]), _gap(row)]
        for name, row in table[~table["proven"]].iterrows()
    ]
    if not rows:
        return "Every instance has a plan that is proven optimal."
    seconds = table.loc[~table["proven"], "seconds"].max()
    effort = f"Our longest search on any of these instances had a time limit of {seconds:g} s."
    return f"{effort}\n\n" + _markdown(["Instance", "Best known", "Bound", "Optimality gap"], rows)


def _values(table: pd.DataFrame) -> str:
    parts = []
    for set_name, members in table.groupby("set", sort=False):
        rows = [
            [name, str(row["found_by"]), "yes" if row["proven"] else "no", _number(row["best"])]
            for name, row in members.iterrows()
        ]
        values = _markdown(["Instance", "Found by", "Proven", "Best known"], rows, 3)
        parts.append(f"<details><summary>{set_name}</summary>\n\n{values}\n\n</details>")
    return "\n\n".join(parts)
