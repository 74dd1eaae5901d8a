"""The benchmark library of the satellite problem: named instances, with their best known plans."""

import pandas as pd

from lastmile.satellite.instance import Instance
from lastmile.satellite.plan import Plan
from lastmile.solving.library import Library

LIBRARY = Library[Instance, Plan]("satellite", Instance, Plan.read)


def library() -> pd.DataFrame:
    """List the benchmark instances, with their best known values.

    The book's page on this library describes the sets, and says which are ours.

    Returns
    -------
    DataFrame
        A row for each instance, indexed by its name. The columns are ``set``, ``size`` (the number
        of orders), ``best`` (the cost of the best known plan), ``bound`` (a proven lower bound,
        or empty), ``proven`` (whether that plan is proven optimal) and ``found_by`` (who found it).

    Examples
    --------
    >>> from lastmile import satellite
    >>> list(satellite.library().columns)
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
        If the library has no instance of that name.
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
    >>> from lastmile import satellite
    >>> plan = satellite.best_plan("printed-200-T1-slots3-types3-0")
    >>> satellite.check(plan.instance, plan).feasible
    True
    """
    return LIBRARY.best_plan(name)
