"""Read an instance from tables. We don't have the authors' files, so there is no other format."""

from typing import Any

from lastmile.tables import Source
from lastmile.tariffs.instance import Instance


def read(source: Source, /, **settings: Any) -> Instance:
    """Read a CSV folder, an Excel workbook or a mapping of DataFrames.

    Keyword arguments override settings, as in `read(path, tariff_step=0.5)`.
    """
    return Instance(source, **settings)
