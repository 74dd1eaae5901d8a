"""Read an instance from tables. We don't have the authors' files, so there is no other format."""

from collections.abc import Mapping
from typing import Any

from lastmile.satellite.instance import Instance
from lastmile.tables import Source, warn_about_notes


def read(source: Source, /, *, map: Mapping[str, str] | None = None, **settings: Any) -> Instance:
    """Read a CSV folder, an Excel workbook or a mapping of DataFrames.

    Keyword arguments override settings, as in `read(path, express_cost=900)`. `map` gives our names
    for yours, as in `{"Order no": "id"}`.
    """
    return warn_about_notes(Instance(source, map=map, **settings))
