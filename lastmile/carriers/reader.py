"""Read an instance from tables, or from a public bin packing file."""

from collections.abc import Mapping

from lastmile.carriers.instance import Instance
from lastmile.carriers.public_formats import read_public_file
from lastmile.tables import Source, plain_file, warn_about_notes


def read(
    source: Source, /, *, map: Mapping[str, str] | None = None, **settings: object
) -> Instance:
    """Read an instance, and check its tables.

    Parameters
    ----------
    source
        A folder of CSV files, an Excel workbook, or a mapping of DataFrames, with the tables that
        `Instance` describes. It may also be a text file in a public format: BPPLIB's bin packing
        or cutting stock, OR-Library's, Monaci's, or a ``.vbp`` file with one dimension. In those,
        every item is compulsory, and a bin costs 1 unless the file gives a cost. Or it may be one
        of the generalized bin packing files of Baldi, Crainic, Perboli and Tadei (2012), whose ids
        are kept. A compulsory item's profit counts there, except in their class 0, to which the
        paper gives no profits.
    map
        Our column name for each header of yours that needs one, such as ``{"kg": "weight"}``. By
        default, no header is renamed.
    **settings
        ``max_vehicles`` overrides the limit on vehicles in the whole city. ``problem`` picks one of
        several problems in an OR-Library file, by its name.

    Returns
    -------
    Instance
        The instance. Anything that was guessed or ignored is in its ``notes``, and is also given
        as an `InputWarning`.

    Raises
    ------
    InputError
        If the source can't be read or has errors. The message says where they are.

    Examples
    --------
    >>> from lastmile import carriers
    >>> import pandas as pd
    >>> parcels = pd.DataFrame({"id": ["a", "b"], "weight": [6, 5], "profit": [9, 4]})
    >>> vans = pd.DataFrame({"id": ["post"], "capacity": [10], "cost": [7]})
    >>> instance = carriers.read({"parcels": parcels, "carriers": vans}, max_vehicles=1)
    >>> len(instance.parcels), instance.settings["max_vehicles"]
    (2, 1)
    """
    if path := plain_file(source):
        source = read_public_file(path, settings)
    return warn_about_notes(Instance(source, map=map, **settings))
