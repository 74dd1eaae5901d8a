"""Generate instances as the paper's Section 4.1 describes. Notebook 02 explains our values."""

import math

import numpy as np
import pandas as pd

from lastmile.core.arguments import one_of, share, whole_number
from lastmile.satellite.instance import Instance
from lastmile.tables import MOST_ROWS

# The paper's values. RHO and PHI are its two sets of factors, for days of 3 and of 5 timeslots.
SMALL_SHARE = {"T1": 0.5, "T2": 0.75}
CAPACITIES = {"bike": 100, "evan": 200, "truck": 300}
RHO = {3: (1.0, 0.3, 0.7), 5: (1.0, 0.1, 0.3, 0.5, 0.7)}
PHI = {3: (0.7, 1.0, 0.3), 5: (0.7, 0.8, 1.0, 0.5, 0.3)}

# Our values, for what the paper does not report.
MAX_TARIFF = {"printed": 22.0, "swapped": 30.0}
MAX_FIXED_COST = 9600.0
VOLUME_PER_VEHICLE = 62
EXPRESS_COST = 1900.0
DEFAULT_MODIFIERS = {"printed": "printed", "fitted": "swapped"}
# Where all types share a cost, it is that of the electric van.
REFERENCE_CAPACITY = CAPACITIES["evan"]


def generate(
    orders: int = 200,
    mix: str = "T1",
    slots: int = 3,
    types: int = 3,
    alpha: float = 0.0,
    *,
    reading: str = "printed",
    modifiers: str | None = None,
    seed: int = 0,
) -> Instance:
    """Generate one day's orders, with the satellite's timeslots and a fleet.

    Parameters
    ----------
    orders
        The number of orders; the default is 200.
    mix
        ``"T1"``, the default, has half small orders (of volume 1 to 15) and half medium ones (16 to
        20). ``"T2"`` has 75% small orders.
    slots
        The number of timeslots: 3, the default, or 5.
    types
        The number of vehicle types: 1 for cargo bikes alone, or the default of 3, which adds
        electric vans and light trucks.
    alpha
        The share of customers, from 0 to 1, who pick one timeslot at random. The default is 0.
    reading
        How the paper is interpreted. Under ``"printed"``, the default, a stop's cost grows with the
        square root of the vehicle's capacity, and all types have the same fixed cost. Under
        ``"fitted"``, the fixed cost grows in that way, all types have the same stop cost, and the
        modifiers are swapped. That departs from the paper's text, and is calibrated to its Tables 1
        to 3.
    modifiers
        Which of the paper's factors make a cost depend on the timeslot. ``"printed"`` multiplies
        the vehicles' costs by ρ and the tariffs by φ, and ``"swapped"`` does the reverse. By
        default, `reading` decides.
    seed
        The seed of the random numbers; the default is 0. One seed gives the same volumes and
        choices for every fleet and interpretation. A larger `alpha` only adds customers who pick a
        slot.

    Returns
    -------
    Instance
        An instance whose satellite and fleet can take all the orders in any one timeslot.

    Raises
    ------
    InputError
        If an argument is none of the values above.

    Examples
    --------
    >>> from lastmile import satellite
    >>> instance = satellite.generate(50, slots=5, types=1, seed=1)
    >>> len(instance.orders), len(instance.slots), len(instance.vehicles)
    (50, 5, 5)
    """
    one_of("mix", mix, SMALL_SHARE)
    one_of("number of slots", whole_number("slots", slots), RHO)
    one_of("number of types", whole_number("types", types), (1, 3))
    one_of("reading", reading, DEFAULT_MODIFIERS)
    if modifiers is None:
        modifiers = DEFAULT_MODIFIERS[reading]
    one_of("modifiers", modifiers, MAX_TARIFF)
    num_orders = whole_number("orders", orders, most=MOST_ROWS)
    rng = np.random.default_rng(whole_number("seed", seed))

    slot_ids = [f"h{number}" for number in range(1, slots + 1)]
    order_table = _draw_orders(rng, num_orders, SMALL_SHARE[mix], share("alpha", alpha), slot_ids)
    total_volume = order_table["volume"].sum()

    vehicle_factors, tariff_factors = RHO[slots], PHI[slots]
    if modifiers == "swapped":
        vehicle_factors, tariff_factors = tariff_factors, vehicle_factors
    tariffs = [round(MAX_TARIFF[modifiers] * factor, 1) for factor in tariff_factors]
    factor_of_slot = dict(zip(slot_ids, vehicle_factors, strict=True))
    fleet_size = math.ceil(total_volume / VOLUME_PER_VEHICLE)

    tables = {
        "orders": order_table,
        "slots": pd.DataFrame({"id": slot_ids, "capacity": total_volume, "tariff": tariffs}),
        "vehicles": _make_fleet(types, fleet_size, factor_of_slot, reading),
    }
    return Instance(tables, express_cost=EXPRESS_COST)


def _draw_orders(
    rng: np.random.Generator, num_orders: int, small_share: float, alpha: float, slot_ids: list[str]
) -> pd.DataFrame:
    """Draw the table ``orders``. Every order gets every draw, so no share shifts the others."""
    is_small = rng.permutation(num_orders) < round(small_share * num_orders)
    small_volume = rng.integers(1, 16, num_orders)
    medium_volume = rng.integers(16, 21, num_orders)
    picks_a_slot = rng.permutation(num_orders) < round(alpha * num_orders)
    picked_slot = rng.choice(slot_ids, num_orders)
    return pd.DataFrame(
        {
            "id": [f"o{number}" for number in range(1, num_orders + 1)],
            "volume": np.where(is_small, small_volume, medium_volume),
            "slots": np.where(picks_a_slot, picked_slot, ""),
        }
    )


def _make_fleet(
    num_types: int, count: int, factor_of_slot: dict[str, float], reading: str
) -> pd.DataFrame:
    """Make the table ``vehicles``, with `count` vehicles of each type in each slot."""
    rows = []
    for vehicle_type, capacity in list(CAPACITIES.items())[:num_types]:
        if reading == "fitted":
            fixed_cost = MAX_FIXED_COST * math.sqrt(capacity / REFERENCE_CAPACITY)
            stop_cost = 100 * math.sqrt(REFERENCE_CAPACITY)
        else:
            fixed_cost = MAX_FIXED_COST
            stop_cost = 100 * math.sqrt(capacity)
        for slot, factor in factor_of_slot.items():
            costs = round(fixed_cost * factor), round(stop_cost * factor)
            rows.append((vehicle_type, slot, count, capacity, *costs))
    columns = ["type", "slot", "count", "capacity", "fixed_cost", "stop_cost"]
    return pd.DataFrame(rows, columns=columns)
