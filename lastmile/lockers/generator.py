"""Generate instances to the scheme of the paper's Section 5, with its time window profiles."""

import math

import numpy as np
import pandas as pd

from lastmile.core.arguments import one_of, whole_number
from lastmile.core.arrays import Floats
from lastmile.lockers.instance import MAX_NODES, Instance

SIDE_KM = 10.0
SLOT_MINUTES = 60
PAPER_LOCKER_SITES = [(2.5, 2.5), (2.5, 7.5), (7.5, 7.5), (7.5, 2.5), (5.0, 5.0)]
# In the authors' files, the last locker holds this many parcels more than the others.
EXTRA_CAPACITY = 5
# The slots that customers choose from. The paper gives them in words only, and we take slot 0 to
# start at 08:00.
PROFILES = {
    "P1": [0, 1, 10, 11],
    "P2": [0, 1, 4, 5, 10, 11],
    "P3": [0, 6, 7, 8, 9, 10, 11],
    "P4": list(range(12)),
}


def generate(
    customers: int = 25, lockers: int = 5, *, profile: str = "P4", seed: int = 0, **settings: object
) -> Instance:
    """Place customers at random in a square of 10 km, each with a time window of one hour.

    The depot is in the middle of the southern edge. As in the authors' files, the lockers share
    one compartment for each customer equally, and the last locker has five more.

    Parameters
    ----------
    customers
        The number of customers; the default is 25.
    lockers
        The number of lockers; the default is 5. Five lockers stand where the paper's do, and any
        other number stand at random.
    profile
        The hours from which the windows are drawn, as in `with_profile`. The default, ``"P4"``,
        is the whole day.
    seed
        The seed of the random draws; the default is 0.
    **settings
        Settings of the instance, such as ``radius=25``. `Instance` lists them.

    Returns
    -------
    Instance
        The depot has the id ``"0"``, and the customers and then the lockers are numbered from 1.
        The number of vans is not limited, unless ``max_vehicles`` is given.

    Raises
    ------
    InputError
        If an argument is wrong, or there would be more than 5,000 places.

    Examples
    --------
    >>> from lastmile import lockers
    >>> lockers.generate(25, seed=1).lockers["capacity"].tolist()
    [5, 5, 5, 5, 10]
    """
    num_customers = whole_number("customers", customers, most=MAX_NODES)
    num_lockers = whole_number("lockers", lockers, most=MAX_NODES)
    rng = np.random.default_rng(whole_number("seed", seed))

    homes = rng.uniform(0, SIDE_KM, (num_customers, 2)).round(2)
    earliest = _draw_window_starts(profile, num_customers, rng)
    if num_lockers == len(PAPER_LOCKER_SITES):
        sites = np.array(PAPER_LOCKER_SITES)
    else:
        sites = rng.uniform(0, SIDE_KM, (num_lockers, 2)).round(2)
    capacity = np.full(num_lockers, math.ceil(num_customers / max(num_lockers, 1)))
    capacity[-1:] += EXTRA_CAPACITY

    first_locker = num_customers + 1
    tables = {
        "depot": pd.DataFrame({"id": [0], "x": [SIDE_KM / 2], "y": [0.0]}),
        "customers": pd.DataFrame(homes, columns=["x", "y"]).assign(
            id=range(1, first_locker), earliest=earliest, latest=earliest + SLOT_MINUTES
        ),
        "lockers": pd.DataFrame(sites, columns=["x", "y"]).assign(
            id=range(first_locker, first_locker + num_lockers), capacity=capacity
        ),
    }
    return Instance(tables, **settings)


def with_profile(instance: Instance, profile: str, seed: int = 0) -> Instance:
    """Draw a new time window of one hour for every customer.

    Parameters
    ----------
    instance
        The instance to copy.
    profile
        The hours from which the windows are drawn. The paper describes its profiles in words
        only, so these hours are our interpretation. Minute 0 is 08:00.

        ``"P1"``
            08:00 to 10:00, and 18:00 to 20:00.
        ``"P2"``
            The same, and 12:00 to 14:00.
        ``"P3"``
            08:00 to 09:00, and 14:00 to 20:00.
        ``"P4"``
            The whole day, from 08:00 to 20:00.
    seed
        The seed of the random draws; the default is 0.

    Returns
    -------
    Instance
        A copy that differs only in its windows.

    Raises
    ------
    InputError
        If the profile is unknown, or the seed is not a whole number.

    Examples
    --------
    >>> from lastmile import lockers
    >>> instance = lockers.with_profile(lockers.generate(50), "P1")
    >>> sorted(set(instance.customers["earliest"]))
    [0.0, 60.0, 600.0, 660.0]
    """
    tables = instance.tables()
    rng = np.random.default_rng(whole_number("seed", seed))
    earliest = _draw_window_starts(profile, len(tables["customers"]), rng)
    tables["customers"] = tables["customers"].assign(
        earliest=earliest, latest=earliest + SLOT_MINUTES
    )
    return Instance(tables)


def _draw_window_starts(profile: str, num_customers: int, rng: np.random.Generator) -> Floats:
    one_of("profile", profile, PROFILES)
    return SLOT_MINUTES * rng.choice(PROFILES[profile], num_customers).astype(float)
