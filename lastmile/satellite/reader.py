"""Read an instance from tables. We don't have the authors' files, so there is no other format."""

from collections.abc import Mapping

from lastmile.satellite.instance import Instance
from lastmile.tables import Source, warn_about_notes


def read(
    source: Source, /, *, map: Mapping[str, str] | None = None, **settings: object
) -> Instance:
    """Read an instance from the tables ``orders``, ``slots``, ``vehicles`` and ``settings``.

    Parameters
    ----------
    source
        A folder of CSV files, an Excel workbook, or a dict of DataFrames. `Instance` lists the
        columns.
    map
        Our names for your tables and columns, as in ``{"Order no": "id"}``. By default, only the
        usual names are recognised.
    **settings
        Values that override the table ``settings``, as in ``express_cost=900``.

    Returns
    -------
    Instance
        The checked instance.

    Raises
    ------
    InputError
        If the input is wrong. The message names each cell at fault.

    Warns
    -----
    InputWarning
        If something was guessed or ignored, or looks implausible.

    Examples
    --------
    >>> from lastmile import satellite
    >>> tables = satellite.generate(10, seed=1).tables()
    >>> satellite.read(tables, express_cost=2500).settings["express_cost"]
    2500.0
    """
    return warn_about_notes(Instance(source, map=map, **settings))
