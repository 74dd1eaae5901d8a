"""Instances to the scheme of the paper's Section 5, and its window profiles."""

import numpy as np
import pandas as pd

from lastmile.core.arguments import one_of, whole_number
from lastmile.core.arrays import Floats
from lastmile.lockers.instance import MOST_NODES, Instance

SIDE_KM = 10.0
SLOT_MINUTES = 60
PAPER_LOCKERS = [(2.5, 2.5), (2.5, 7.5), (7.5, 7.5), (7.5, 2.5), (5.0, 5.0)]
# The paper gives these in words only. Slot 0 is taken to start at 08:00.
PROFILES = {
    "P1": [0, 1, 10, 11],
    "P2": [0, 1, 4, 5, 10, 11],
    "P3": [0, 6, 7, 8, 9, 10, 11],
    "P4": list(range(12)),
}


def generate(
    customers: int = 25, lockers: int = 5, *, profile: str = "P4", seed: int = 0, **settings: object
) -> Instance:
    """Customers at random in a 10 km square, each with a one-hour window from `profile`.

    Five lockers stand where the paper's do; any other number stand at random. As in the authors'
    files, they share one compartment a customer equally, and one locker has five more.
    Further keyword arguments are settings.
    """
    customers, lockers = (
        whole_number("customers", customers, most=MOST_NODES),
        whole_number("lockers", lockers, most=MOST_NODES),
    )
    random = np.random.default_rng(whole_number("seed", seed))
    homes = random.uniform(0, SIDE_KM, (customers, 2)).round(2)
    earliest = _window_starts(profile, customers, random)
    sites = random.uniform(0, SIDE_KM, (lockers, 2)).round(2) if lockers != 5 else PAPER_LOCKERS
    capacity = np.full(lockers, -(-customers // max(lockers, 1)))
    capacity[-1:] += 5
    tables = {
        "depot": pd.DataFrame({"id": [0], "x": [SIDE_KM / 2], "y": [0.0]}),
        "customers": pd.DataFrame(homes, columns=["x", "y"]).assign(
            id=range(1, customers + 1), earliest=earliest, latest=earliest + SLOT_MINUTES
        ),
        "lockers": pd.DataFrame(sites, columns=["x", "y"]).assign(
            id=range(customers + 1, customers + lockers + 1), capacity=capacity
        ),
    }
    return Instance(tables, **settings)


def with_profile(instance: Instance, profile: str, seed: int = 0) -> Instance:
    """The same instance with every window drawn anew from "P1", "P2", "P3" or "P4"."""
    tables = instance.tables()
    random = np.random.default_rng(whole_number("seed", seed))
    earliest = _window_starts(profile, len(tables["customers"]), random)
    tables["customers"] = tables["customers"].assign(
        earliest=earliest, latest=earliest + SLOT_MINUTES
    )
    return Instance(tables)


def _window_starts(profile: str, count: int, random: np.random.Generator) -> Floats:
    one_of("profile", profile, PROFILES)
    return SLOT_MINUTES * random.choice(PROFILES[profile], count).astype(float)
