"""A day's orders: where they go, which customers choose a slot, and when they reveal the choice."""

from dataclasses import dataclass

import numpy as np

from lastmile.core.arguments import positive_number, share, whole_number
from lastmile.core.arrays import Floats, Ints
from lastmile.core.errors import InputError

DAY_MINUTES = 720
# The choice of a customer who accepts any slot.
ANY_SLOT = -1

# The default town is the part of Turin that the crowd paper studies.
TOWN_WIDTH_KM = 2.805
TOWN_HEIGHT_KM = 2.447
TOWN_AREA = TOWN_WIDTH_KM * TOWN_HEIGHT_KM

MAX_SMALL_ORDER_KG = 15
MAX_ORDER_KG = 20

# Memory sets these limits: the vans' searches keep a matrix of all pairs of orders for each slot.
MAX_ORDERS = 2000
MAX_SLOTS = 12


@dataclass(frozen=True, eq=False)
class Day:
    """The orders of one day, which lasts 720 minutes.

    The town is a rectangle with a fine grid of streets, so distances are Manhattan distances. The
    planner knows all the orders in the morning, and knows which customers will choose a slot. Each
    array has one row for each order, and there are 1 to 2,000 orders.

    Attributes
    ----------
    slots
        The number of timeslots, from 1 to 12. They are equally long, and count from 0.
    size
        The width and the height of the town, in km.
    places
        The x and the y of each order, in km.
    volume
        The size of each order, in kg.
    choice
        The slot that each customer chooses, or -1 for a customer who accepts any slot.
    told
        The first slot at whose start the planner knows each choice. It is the chosen slot at the
        latest, and 0 for a customer who does not choose.

    Raises
    ------
    InputError
        If a value is outside its range, or the arrays differ in length.
    """

    # The fields and their order are part of the keys of saved runs.
    slots: int
    size: tuple[float, float]
    places: Floats
    volume: Floats
    choice: Ints
    told: Ints

    def __post_init__(self) -> None:
        whole_number("slots", self.slots, 1, MAX_SLOTS)
        num_orders = whole_number("the number of orders", len(self.volume), 1, MAX_ORDERS)
        for side in self.size:
            positive_number("a side of the town", side)

        if np.shape(self.places) != (num_orders, 2) or not np.isfinite(self.places).all():
            raise InputError("places must have a finite x and y for each order")
        if not (np.isfinite(self.volume) & (self.volume > 0)).all():
            raise InputError("each volume must be positive and finite")

        valid_choices = range(ANY_SLOT, self.slots)
        if len(self.choice) != num_orders or not np.isin(self.choice, valid_choices).all():
            raise InputError(
                f"each order's choice must be a slot from 0 to {self.slots - 1}, or -1"
            )
        if len(self.told) != num_orders or not (self.told <= self.choice.clip(0)).all():
            raise InputError("each choice must be told by the time that its slot is planned")

    @property
    def slot_minutes(self) -> float:
        """The length of one timeslot, in minutes."""
        return DAY_MINUTES / self.slots

    @property
    def gate(self) -> tuple[float, float]:
        """The x and y, in km, at which the road from the depot enters the town.

        The gate is in the middle of the town's eastern edge.
        """
        width, height = self.size
        return width, height / 2

    @property
    def satellite(self) -> tuple[float, float]:
        """The x and y of the satellite, in km.

        The paper only says that its satellite is near the centre. Ours is halfway from the gate to
        the centre.
        """
        width, height = self.size
        return 0.75 * width, height / 2


def generate(
    orders: int = 500,
    slots: int = 5,
    alpha: float = 0.5,
    *,
    small: float = 0.5,
    area: float = TOWN_AREA,
    seed: int = 0,
) -> Day:
    """Draw a day whose orders are spread uniformly over the town.

    Parameters
    ----------
    orders
        The number of orders, from 1 to 2,000. The default is the paper's 500.
    slots
        The number of timeslots, from 1 to 12. The default is 5.
    alpha
        The share of customers who choose a slot, from 0 to 1. The default is 0.5. Each of them
        picks a slot at random, and reveals it at a random moment between the start of the day and
        the start of that slot.
    small
        The share of orders that weigh 1 to 15 kg. The others weigh 16 to 20 kg. The default of 0.5
        is the paper's mix T1, and its mix T2 is 0.75.
    area
        The area of the town in km². The default, about 6.9, is that of a part of Turin.
    seed
        The seed of the random draws; the default is 0. The same seed gives the same orders for any
        `slots` and `area`, and a larger `alpha` only adds customers to those who choose.

    Returns
    -------
    Day
        The orders, with their customers' choices.

    Raises
    ------
    InputError
        If an argument is outside its range.

    Examples
    --------
    >>> from lastmile import on_demand
    >>> day = on_demand.generate(100, slots=3, alpha=0.3)
    >>> day.slot_minutes
    240.0
    >>> int((day.choice >= 0).sum())
    30
    """
    num_orders = whole_number("orders", orders, 1, MAX_ORDERS)
    whole_number("slots", slots, 1, MAX_SLOTS)
    scale = (positive_number("area", area) / TOWN_AREA) ** 0.5
    size = TOWN_WIDTH_KM * scale, TOWN_HEIGHT_KM * scale
    rng = np.random.default_rng(whole_number("seed", seed))
    num_small = round(share("small", small) * num_orders)
    num_choosing = round(share("alpha", alpha) * num_orders)

    # Each draw is made for every order, so that no share changes the draws that follow it.
    is_small = rng.permutation(num_orders) < num_small
    small_volume = rng.integers(1, MAX_SMALL_ORDER_KG + 1, num_orders)
    large_volume = rng.integers(MAX_SMALL_ORDER_KG + 1, MAX_ORDER_KG + 1, num_orders)
    volume = np.where(is_small, small_volume, large_volume).astype(float)
    places = rng.random((num_orders, 2)) * size

    chooses = rng.permutation(num_orders) < num_choosing
    preferred_slot = (rng.random(num_orders) * slots).astype(int)
    choice = np.where(chooses, preferred_slot, ANY_SLOT)
    told = np.ceil(rng.random(num_orders) * choice.clip(0)).astype(int)

    return Day(slots, size, places, volume, choice, told)
