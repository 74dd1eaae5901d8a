"""Read an instance from tables. We don't have the authors' files, so there is no other format."""

from collections.abc import Mapping

from lastmile.tables import Source, warn_about_notes
from lastmile.tariffs.instance import Instance


def read(
    source: Source, /, *, map: Mapping[str, str] | None = None, **settings: object
) -> Instance:
    """Read an instance from your own tables.

    Parameters
    ----------
    source
        A folder of CSV files, an Excel workbook, or a mapping from table names to DataFrames.
        `Instance` describes the tables.
    map
        Our column names for your headers, as in ``{"Order no": "id"}``. By default, common
        synonyms are recognised.
    **settings
        Values that override the source's settings: ``express_cost``, the price of sending one order
        by express courier, and ``tariff_step``, the amount by which a tariff can rise at a time.

    Returns
    -------
    Instance
        The instance. What was guessed or ignored is in its ``notes``.

    Raises
    ------
    InputError
        If the tables have errors. The message gives the table, row and column of each.

    Examples
    --------
    >>> from lastmile import tariffs
    >>> tables = tariffs.generate(20, seed=1).tables()
    >>> tables["satellites"]["max_tariff"] = 40
    >>> instance = tariffs.read(tables, tariff_step=0.5)
    >>> instance.settings["tariff_step"]
    0.5
    """
    return warn_about_notes(Instance(source, map=map, **settings))
