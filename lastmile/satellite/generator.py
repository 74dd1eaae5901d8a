"""Generate instances as the paper's Section 4.1 describes. Notebook 02 explains our values."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from lastmile.core.arguments import one_of, positive_number, share, whole_number
from lastmile.satellite.instance import Instance
from lastmile.tables import MOST_ROWS

# The paper's values. RHO and PHI are its two sets of factors, for days of 3 and of 5 timeslots.
SMALL_SHARE = {"T1": 0.5, "T2": 0.75}
CAPACITIES = {"bike": 100, "evan": 200, "truck": 300}
SMALL_VOLUMES = (1, 15)
MEDIUM_VOLUMES = (16, 20)
RHO = {3: (1.0, 0.3, 0.7), 5: (1.0, 0.1, 0.3, 0.5, 0.7)}
PHI = {3: (0.7, 1.0, 0.3), 5: (0.7, 0.8, 1.0, 0.5, 0.3)}

# Our values, for what the paper does not report.
VOLUME_PER_VEHICLE = 62
EXPRESS_COST = 1900.0
MODIFIERS = ("printed", "swapped")
# Where all types share a cost, it is that of the electric van.
REFERENCE_CAPACITY = CAPACITIES["evan"]


class _Interpretation(NamedTuple):
    """The choices of one `reading`. The top tariff is given for each of the `MODIFIERS`."""

    capacities: dict[str, int]
    medium_volumes: tuple[int, int]
    modifiers: str
    top_vehicle_cost: float
    top_tariff: dict[str, float]


# The vehicle costs, and the tariffs for the printed modifiers, are calibrated. The tariff of 30 for
# the swapped ones comes from the lowest tariffs in Section 5.1 of the tariffs paper.
_PRINTED = _Interpretation(
    capacities=CAPACITIES,
    medium_volumes=MEDIUM_VOLUMES,
    modifiers="printed",
    top_vehicle_cost=9600.0,
    top_tariff={"printed": 22.0, "swapped": 30.0},
)
READINGS = {
    "printed": _PRINTED,
    "fitted": _PRINTED._replace(modifiers="swapped"),
    "smaller": _Interpretation(
        capacities={"bike": 100, "evan": 150, "truck": 200},
        medium_volumes=(1, 20),
        modifiers="printed",
        top_vehicle_cost=8200.0,
        top_tariff={"printed": 25.0, "swapped": 30.0},
    ),
}


def generate(
    orders: int = 200,
    mix: str = "T1",
    slots: int = 3,
    types: int = 3,
    alpha: float = 0.0,
    *,
    reading: str = "printed",
    modifiers: str | None = None,
    top_vehicle_cost: float | None = None,
    top_tariff: float | None = None,
    seed: int = 0,
) -> Instance:
    """Generate one day's orders, with the satellite's timeslots and a fleet.

    Parameters
    ----------
    orders
        The number of orders; the default is 200.
    mix
        ``"T1"``, the default, has half small orders (of volume 1 to 15) and half medium ones (16 to
        20, unless `reading` says otherwise). ``"T2"`` has 75% small orders.
    slots
        The number of timeslots: 3, the default, or 5.
    types
        The number of vehicle types: 1 for cargo bikes alone, or the default of 3, which adds
        electric vans and light trucks.
    alpha
        The share of customers, from 0 to 1, who pick one timeslot at random. The default is 0.
    reading
        How the paper is interpreted.

        ``"printed"``, the default
            As in Section 4.1, the capacities are 100, 200 and 300, and a stop's cost grows with the
            square root of the capacity. All types have the same fixed cost, which is our choice.
            The top vehicle cost of 9,600 and the top tariff of 22 are calibrated to the split of
            the costs in Section 4.2.
        ``"fitted"``
            The fixed cost grows with the square root of the capacity, all types have the same stop
            cost, and the modifiers are swapped. That departs from the paper's text, and is
            calibrated to its Tables 1 to 3.
        ``"smaller"``
            Like ``"printed"``, with the sizes that Section 5.1 of the tariffs paper (Bruni,
            Khodaparasti and Perboli 2024) gives for its extension of the same files. The capacities
            are 100, 150 and 200, and a medium order has a volume of 1 to 20. The top vehicle cost
            of 8,200 and the top tariff of 25 are calibrated to the same split of the costs.
    modifiers
        Which of the paper's factors make a cost depend on the timeslot. ``"printed"`` multiplies
        the vehicles' costs by ρ and the tariffs by φ, and ``"swapped"`` does the reverse. By
        default, `reading` decides.
    top_vehicle_cost
        A vehicle's fixed cost in the slot where that is highest, which the paper does not report.
        Under ``"fitted"`` it is the electric van's. Each slot's cost is rounded to a whole number.
        The default is 8,200 under ``"smaller"``, and otherwise 9,600.
    top_tariff
        The highest tariff for a unit of volume, which the paper does not report either. The default
        is 30 with swapped modifiers. With the printed ones it is 25 under ``"smaller"``, and
        otherwise 22.
    seed
        The seed of the random numbers; the default is 0. One seed gives the same orders for every
        fleet and all costs, and for ``"printed"`` and ``"fitted"``. A larger `alpha` only adds
        customers who pick a slot.

    Returns
    -------
    Instance
        An instance whose satellite and fleet can take all the orders in any one timeslot.

    Raises
    ------
    InputError
        If an argument is none of the values above, or a cost is not positive.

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
    interpretation = READINGS[one_of("reading", reading, READINGS)]
    if modifiers is None:
        modifiers = interpretation.modifiers
    one_of("modifiers", modifiers, MODIFIERS)
    if top_vehicle_cost is None:
        top_vehicle_cost = interpretation.top_vehicle_cost
    top_vehicle_cost = positive_number("top_vehicle_cost", top_vehicle_cost)
    if top_tariff is None:
        top_tariff = interpretation.top_tariff[modifiers]
    top_tariff = positive_number("top_tariff", top_tariff)
    num_orders = whole_number("orders", orders, most=MOST_ROWS)
    rng = np.random.default_rng(whole_number("seed", seed))

    slot_ids = [f"h{number}" for number in range(1, slots + 1)]
    order_table = _draw_orders(
        rng,
        num_orders,
        SMALL_SHARE[mix],
        interpretation.medium_volumes,
        share("alpha", alpha),
        slot_ids,
    )
    total_volume = order_table["volume"].sum()

    vehicle_factors, tariff_factors = RHO[slots], PHI[slots]
    if modifiers == "swapped":
        vehicle_factors, tariff_factors = tariff_factors, vehicle_factors
    tariffs = [round(top_tariff * factor, 9) for factor in tariff_factors]
    factor_of_slot = dict(zip(slot_ids, vehicle_factors, strict=True))
    fleet_size = math.ceil(total_volume / VOLUME_PER_VEHICLE)

    tables = {
        "orders": order_table,
        "slots": pd.DataFrame({"id": slot_ids, "capacity": total_volume, "tariff": tariffs}),
        "vehicles": _make_fleet(types, fleet_size, factor_of_slot, reading, top_vehicle_cost),
    }
    return Instance(tables, express_cost=EXPRESS_COST)


def _draw_orders(
    rng: np.random.Generator,
    num_orders: int,
    small_share: float,
    medium_volumes: tuple[int, int],
    alpha: float,
    slot_ids: list[str],
) -> pd.DataFrame:
    """Draw the table ``orders``. Every order gets every draw, so no share shifts the others."""
    is_small = rng.permutation(num_orders) < round(small_share * num_orders)
    small_volume = rng.integers(*SMALL_VOLUMES, num_orders, endpoint=True)
    medium_volume = rng.integers(*medium_volumes, num_orders, endpoint=True)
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
    num_types: int, count: int, factor_of_slot: dict[str, float], reading: str, top_cost: float
) -> pd.DataFrame:
    """Make the table ``vehicles``, with `count` vehicles of each type in each slot."""
    rows = []
    for vehicle_type, capacity in list(READINGS[reading].capacities.items())[:num_types]:
        if reading == "fitted":
            fixed_cost = top_cost * math.sqrt(capacity / REFERENCE_CAPACITY)
            stop_cost = 100 * math.sqrt(REFERENCE_CAPACITY)
        else:
            fixed_cost = top_cost
            stop_cost = 100 * math.sqrt(capacity)
        for slot, factor in factor_of_slot.items():
            costs = round(fixed_cost * factor), round(stop_cost * factor)
            rows.append((vehicle_type, slot, count, capacity, *costs))
    columns = ["type", "slot", "count", "capacity", "fixed_cost", "stop_cost"]
    return pd.DataFrame(rows, columns=columns)
