"""Read an instance from tables, or from a Solomon, VRPLIB or TSPLIB file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from lastmile.core.errors import InputError
from lastmile.routing import tsplib
from lastmile.routing.instance import Instance
from lastmile.tables import (
    PublicFile,
    Source,
    plain_file,
    read_lines,
    simple_name,
    warn_about_notes,
)

SOLOMON_HEADER = "CUST.*XCOORD.*YCOORD.*DEMAND.*READY.*DUE.*SERVICE"


def read(source: Source, /, *, map: Mapping[str, str] | None = None, **settings: Any) -> Instance:
    """Read a CSV folder, an Excel workbook, a mapping of DataFrames, or a Solomon, VRPLIB or TSPLIB
    file.

    `map` gives our name for each header of yours that needs one. Other keyword arguments override
    settings, as in `read(path, rounding="dimacs")`.
    """
    if path := plain_file(source):
        lines = [line for line in read_lines(path) if not line[1][0].startswith("#")]
        if any(words[0].upper() in ("CUSTOMER", "CUST") for _, words in lines[:12]):
            source = _solomon(path, lines)
        else:
            chosen = any(simple_name(name) == "rounding" for name in settings)
            source = tsplib.read(path, lines, rounding_is_chosen=chosen)
    return warn_about_notes(Instance(source, map=map, **settings))


def _solomon(path: Path, lines: tsplib.Lines) -> PublicFile:
    texts = [" ".join(words).upper() for _, words in lines[:14]]
    top = next((k for k, text in enumerate(texts) if re.match(SOLOMON_HEADER, text)), None)
    if len(lines) < 7 if top is None else len(lines) == top + 1:
        raise InputError(f"{path}, line {lines[-1][0]}: the file ends before the depot")
    fleet = [k for k, text in enumerate(texts[:top]) if re.search("NUMBER.*CAPACITY", text)]
    if top is None or not fleet:
        wanted = "NUMBER CAPACITY" if top else "CUST NO. XCOORD. YCOORD. DEMAND READY TIME ..."
        raise InputError(f"{path}: not a Solomon file, since it lacks the heading '{wanted}'")
    count, capacity = tsplib.numbers(path, *lines[fleet[0] + 1], 2)
    nodes = [(n, tsplib.numbers(path, n, words, 7)[1:]) for n, words in lines[top + 1 :]]
    vehicles = pd.DataFrame({"type": ["vehicle"], "count": count, "capacity": capacity})
    return PublicFile(path, tsplib.places(path, nodes) | {"vehicles": vehicles})
