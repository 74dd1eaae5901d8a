"""Read an instance from tables, or from one of the public formats in the folder ``formats``."""

from collections.abc import Mapping

from lastmile.crowd.formats.bent import read_bent_tables
from lastmile.crowd.formats.turin import read_turin_tables
from lastmile.crowd.instance import Instance
from lastmile.tables import PublicFile, Source, plain_file, read_lines, warn_about_notes


def read(
    source: Source, /, *, map: Mapping[str, str] | None = None, **settings: object
) -> Instance:
    """Read a day from tables, or from a file in a public format.

    Parameters
    ----------
    source
        A folder of CSV files, an Excel workbook or a mapping of DataFrames, with the tables that
        `Instance` describes. It may also be a file of Bent and Van Hentenryck (2004), or a file
        ``IN-xx.txt`` in its place among the data of Perboli, Rosano, Saint-Guillain and Rizzo
        (2018).
    map
        Our column names for your headers, as in ``{"Order no": "id"}``. By default, headers are
        recognised by their names.
    **settings
        Values that override the source's settings, as in ``benchmark="B1"``. `Instance` lists them.

    Returns
    -------
    Instance
        The checked instance.

    Raises
    ------
    InputError
        If the source can't be read, or has errors. The message says where they are.

    Warns
    -----
    InputWarning
        If something in the source had to be guessed or ignored.

    Examples
    --------
    >>> from lastmile import crowd
    >>> crowd.generate(10).write("day")
    >>> instance = crowd.read("day", rejection_cost=50)
    >>> len(instance.requests), instance.settings["rejection_cost"]
    (10, 50.0)
    """
    if path := plain_file(source):
        lines = read_lines(path)
        first_word = lines[0][1][0] if lines else ""
        if first_word.startswith("Customers"):
            source = PublicFile(path, read_bent_tables(path, lines))
        else:
            source = PublicFile(path, read_turin_tables(path))
    return warn_about_notes(Instance(source, map=map, **settings))
