"""The benchmark library of the carriers problem: named instances, with their best known plans."""

from pathlib import Path

import pandas as pd

from lastmile.carriers.instance import Instance
from lastmile.carriers.plan import Plan
from lastmile.carriers.reader import read
from lastmile.solving.library import Library
from lastmile.solving.library_files import Entry


def _read_public(path: Path, entry: Entry) -> Instance:
    """Read one of the authors' files, and add the bonuses that we drew for it, if it has any."""
    instance = read(path)
    if "bonus" not in entry:
        return instance
    tables = instance.tables()
    parcels = tables["parcels"]
    for carrier, bonus in zip(tables["carriers"]["id"], entry["bonus"], strict=True):
        parcels[f"profit_{carrier}"] = (parcels["profit"] + bonus).round(2)
    return Instance(tables)


LIBRARY = Library[Instance, Plan]("carriers", Instance, Plan.read, _read_public)


def library() -> pd.DataFrame:
    """List the benchmark instances, with their best known values.

    The book's page on this library describes the sets, and says which are ours.

    Returns
    -------
    DataFrame
        A row for each instance, indexed by its name. The columns are ``set``, ``size`` (the number
        of parcels), ``best`` (the cost of the best known plan), ``bound`` (a proven lower bound,
        or empty), ``proven`` (whether that plan is proven optimal) and ``found_by`` (who found it).

    Examples
    --------
    >>> from lastmile import carriers
    >>> list(carriers.library().columns)
    ['set', 'size', 'best', 'bound', 'proven', 'found_by']
    """
    return LIBRARY.table()


def load(name: str) -> Instance:
    """Load a benchmark instance. A name means the same numbers in every release.

    Parameters
    ----------
    name
        One of the names that `library` lists.

    Returns
    -------
    Instance
        The instance, whose checksum has been verified.

    Raises
    ------
    InputError
        If the library has no instance of that name, or its public file has not been
        downloaded. The message says how to get the file.
    """
    return LIBRARY.load(name)


def best_plan(name: str) -> Plan:
    """Load the best known plan for a benchmark instance.

    Parameters
    ----------
    name
        One of the names that `library` lists.

    Returns
    -------
    Plan
        The plan, whose attribute ``instance`` is what `load` gives. `check` gives it the cost that
        `library` lists as ``best``.

    Raises
    ------
    InputError
        If `load` does.

    Examples
    --------
    >>> from lastmile import carriers
    >>> plan = carriers.best_plan("tenders-per-parcel-1000-0")
    >>> carriers.check(plan.instance, plan).feasible
    True
    """
    return LIBRARY.best_plan(name)
