"""Generate instances as in the paper's Section 5.1, and tenders like those of its case study."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lastmile.carriers.instance import Instance
from lastmile.core.arguments import one_of, share, whole_number
from lastmile.core.arrays import Floats, Ints
from lastmile.core.errors import InputError
from lastmile.tables import MOST_ROWS, uses_snapshot

# The ranges of the parcels' volumes and the sets of vehicle capacities, from Table 1.
VOLUMES = {"I1": (1, 100), "I2": (20, 100), "I3": (50, 100)}
FLEETS = {"A": (100, 120, 150), "B": (60, 80, 100, 120, 150)}
# The range of the profit for a unit of volume, by class. Class 3 draws from classes 1 and 2.
MIN_PROFIT_RATE = 0.5
MAX_PROFIT_RATE = {1: 3.0, 2: 4.0}
COMPULSORY_SHARE = {0: 1.0, 1: 0.0, 2: 0.0, 3: 0.5}
DISTRIBUTIONS = ("uniform", "gumbel")
PROFITS = ("classic", *DISTRIBUTIONS)
# The factor in (12).
BONUS_FACTOR = 0.4


class _Interpretation(NamedTuple):
    """One way to read (12): whether each parcel has draws of its own, and their lowest value."""

    per_parcel: bool
    min_draw: float


READINGS = {
    "per carrier": _Interpretation(per_parcel=False, min_draw=0.0),
    "per parcel": _Interpretation(per_parcel=True, min_draw=0.0),
    "signed": _Interpretation(per_parcel=True, min_draw=-1.0),
}


def generate(
    parcels: int = 25,
    volumes: str = "I1",
    fleet: str = "A",
    profit_class: int = 1,
    profits: str = "uniform",
    *,
    compulsory: float | None = None,
    per_parcel: bool = False,
    reading: str = "per carrier",
    draws: int = 1,
    seed: int = 0,
) -> Instance:
    """Generate an instance with the features of the paper's Table 1.

    A vehicle costs as much as its capacity. Each carrier has as many vehicles as the total weight
    of the parcels would fill.

    Parameters
    ----------
    parcels
        The number of parcels. The default is 25.
    volumes
        The range of the parcels' weights: 1 to 100 for ``"I1"``, the default; 20 to 100 for
        ``"I2"``; and 50 to 100 for ``"I3"``.
    fleet
        The carriers' capacities: 100, 120 and 150 for ``"A"``, the default; and 60, 80, 100, 120
        and 150 for ``"B"``.
    profit_class
        In class 0, parcels are compulsory and have no profit. In class 1, the default, they are
        optional, and earn 0.5 to 3 for each unit of weight. In class 2 they earn 0.5 to 4. Class 3
        has the profits of class 1 or 2, chosen at random, and some compulsory parcels.
    profits
        With ``"classic"``, a parcel's profit is the same with every carrier. ``"uniform"``, the
        default, and ``"gumbel"`` add the bonus (12), which is drawn from that distribution.
    compulsory
        The share of the parcels that are compulsory, from 0 to 1. The default is 1 in class 0, 0.5
        in class 3, and 0 otherwise.
    per_parcel
        If true, each parcel has draws of its own for the bonus, whatever `reading` says. The
        default is false.
    reading
        Our interpretation of the bonus (12), which the paper leaves unclear.

        ``"per carrier"``
            One draw in [0, 1] for each carrier, as the formula is printed. This is the default.
        ``"per parcel"``
            One draw in [0, 1] for each parcel and carrier.
        ``"signed"``
            One draw in [-1, 1] for each parcel and carrier. We calibrated this to the paper's
            Tables 3 and 4.

        `add_bonuses` gives the formula, and the paper's support for each choice.
    draws
        The size of the set L in (12): each bonus is the largest of this many draws. The default
        is 1.
    seed
        The seed of the random numbers; the default is 0. The same seed gives the same weights and
        base profits for every value of `profits`, `reading` and `draws`.

    Returns
    -------
    Instance
        The instance, with parcels ``p1``, ``p2``, ... and carriers ``c1``, ``c2``, ...

    Raises
    ------
    InputError
        If an argument is out of its range, or is not one of the names above.

    Examples
    --------
    >>> from lastmile import carriers
    >>> instance = carriers.generate(50, fleet="B", profit_class=3, seed=1)
    >>> instance.carriers["capacity"].tolist()
    [60.0, 80.0, 100.0, 120.0, 150.0]
    >>> int(instance.parcels["compulsory"].sum())
    25
    """
    one_of("volumes", volumes, VOLUMES)
    one_of("fleet", fleet, FLEETS)
    one_of("profit class", profit_class, range(4))
    one_of("profits", profits, PROFITS)
    interpretation = READINGS[one_of("reading", reading, READINGS)]
    num_draws = whole_number("draws", draws, least=1)
    num_parcels = whole_number("parcels", parcels, most=MOST_ROWS)
    rng = np.random.default_rng(whole_number("seed", seed))
    if compulsory is None:
        compulsory = COMPULSORY_SHARE[profit_class]
    num_compulsory = round(share("compulsory", compulsory) * num_parcels)

    weight = rng.integers(*VOLUMES[volumes], num_parcels, endpoint=True)
    base_profit = _draw_base_profits(weight, profit_class, rng)
    table = pd.DataFrame({"id": [f"p{k + 1}" for k in range(num_parcels)], "weight": weight})
    table["compulsory"] = rng.permutation(num_parcels) < num_compulsory

    capacity = np.array(FLEETS[fleet])
    carriers = _carrier_table(capacity, max_vehicles=np.ceil(weight.sum() / capacity))

    if profits == "classic" or profit_class == 0:
        table["profit"] = base_profit
    else:
        num_rows = num_parcels if interpretation.per_parcel or per_parcel else 1
        bonus = _draw_bonus(carriers, profits, num_rows, rng, interpretation.min_draw, num_draws)
        table[_profit_columns(carriers)] = base_profit[:, None] + bonus
    return Instance({"parcels": table, "carriers": carriers})


@uses_snapshot
def add_bonuses(
    instance: Instance,
    profits: str = "uniform",
    *,
    reading: str = "per carrier",
    draws: int = 1,
    seed: int = 0,
) -> Instance:
    """Make the profits of a classic instance depend on the carrier, by the paper's formula (12).

    With carrier t, a parcel earns its profit plus the bonus 0.4 · C_min · C_max / W_t · ϑ, rounded
    to the cent. W_t is the carrier's capacity, and ϑ is the largest of several random draws.

    We take C_min and C_max as the lowest and the highest cost of a vehicle, since the paper's model
    writes those costs as C. Section 5.1 calls them the extremes of the distribution, but the lower
    extreme of U(0, 1) would make every bonus zero.

    Parameters
    ----------
    instance
        An instance in which a parcel's profit is the same with every carrier, such as one of the
        authors' files. All its parcels get a bonus, compulsory or not. The paper adds bonuses to
        its classes 1 to 3, and not to class 0.
    profits
        The distribution of a draw: ``"uniform"``, the default, or ``"gumbel"``. Section 5.1 has a
        standard Gumbel distribution that is truncated, and we truncate it to the range of the
        uniform one.
    reading
        Our interpretation of (12).

        ``"per carrier"``, the default
            Each carrier has one bonus for all parcels, with draws in [0, 1]. The bonus in (12) has
            an index for the carrier and none for the parcel, and the text gives U(0, 1).
        ``"per parcel"``
            Each parcel has its own bonus with each carrier, with draws in [0, 1]. The profits of
            objective (3) have both indices, and Section 2 makes them depend on items and bins.
        ``"signed"``
            The same, with draws in [-1, 1]. The text does not give this range. We calibrated it to
            the paper's Tables 3 and 4.
    draws
        The size of the set L, over which (12) takes its maximum. The paper does not define L. The
        default is 1.
    seed
        The seed of the random numbers; the default is 0. They come from a stream that NumPy keeps
        the same in all its versions. With the same seed, more draws never lower a bonus.

    Returns
    -------
    Instance
        A copy with a column ``profit_<carrier id>`` for each carrier. Its column ``profit`` still
        has the profit without a bonus.

    Raises
    ------
    InputError
        If the instance has such columns already or has a capacity of 0, or if an argument is not
        one of its allowed values.

    Examples
    --------
    >>> from lastmile import carriers
    >>> classic = carriers.generate(50, profits="classic")
    >>> instance = carriers.add_bonuses(classic, "gumbel", seed=1)
    >>> (instance.profits() - classic.profits()).round(2).nunique().tolist()
    [1, 1, 1]
    """
    _require_classic(instance)
    one_of("profits", profits, DISTRIBUTIONS)
    interpretation = READINGS[one_of("reading", reading, READINGS)]
    num_draws = whole_number("draws", draws, least=1)
    # Unlike a Generator, a RandomState promises the same numbers in every version of NumPy.
    rng = np.random.RandomState(np.random.MT19937(whole_number("seed", seed)))

    tables = instance.tables()
    parcels, carriers = tables["parcels"], tables["carriers"]
    num_rows = len(parcels) if interpretation.per_parcel else 1
    bonus = _draw_bonus(carriers, profits, num_rows, rng, interpretation.min_draw, num_draws)
    # Rounding takes the floating-point error out of the sum, and leaves a finer profit as it is.
    parcels[_profit_columns(carriers)] = (parcels[["profit"]].to_numpy(float) + bonus).round(9)
    return Instance(tables)


def _require_classic(instance: Instance) -> None:
    """Fail unless (12) can be applied to `instance`."""
    if not isinstance(instance, Instance):
        raise InputError("give a carriers instance, as from carriers.read or carriers.generate")
    own_profits = instance.parcels.filter(like="profit_").columns
    if len(own_profits):
        raise InputError(
            f"the profits already depend on the carrier, in the column '{own_profits[0]}'; give an "
            'instance with the column profit alone, as from generate(profits="classic")'
        )
    if instance.carriers.empty or (instance.carriers["capacity"] == 0).any():
        raise InputError(
            "the bonus (12) divides by a carrier's capacity; give at least one carrier, and "
            "remove any whose capacity is 0"
        )


def generate_tender(parcels: int = 1000, *, seed: int = 0) -> Instance:
    """Generate a tender like those of the paper's case study (Section 5.5).

    There are ten carriers with capacities of 60 to 150, and each has a vehicle for every ten
    parcels. The paper gives only those counts, for 1,000 parcels. The rest is our assumption. The
    parcels are of class 1 and weigh 1 to 100. A uniform bonus for each parcel and carrier stands
    for the quality of service.

    Parameters
    ----------
    parcels
        The number of parcels. The default is 1,000.
    seed
        The seed of the random numbers. The default is 0.

    Returns
    -------
    Instance
        The instance, in which every parcel is optional.

    Raises
    ------
    InputError
        If an argument is not a whole number, or is out of its range.

    Examples
    --------
    >>> from lastmile import carriers
    >>> carriers.generate_tender(100).profits().shape
    (100, 10)
    """
    table = generate(parcels, profits="classic", seed=seed).tables()["parcels"]
    base_profit = table.pop("profit").to_numpy()

    capacity = np.arange(60.0, 151, 10)
    carriers = _carrier_table(capacity, max_vehicles=np.full(len(capacity), np.ceil(parcels / 10)))

    bonus = _draw_bonus(carriers, "uniform", parcels, np.random.default_rng([seed, 1]))
    table[_profit_columns(carriers)] = base_profit[:, None] + bonus
    return Instance({"parcels": table, "carriers": carriers})


def _carrier_table(capacity: Floats, max_vehicles: Floats) -> pd.DataFrame:
    names = [f"c{k + 1}" for k in range(len(capacity))]
    return pd.DataFrame(
        {"id": names, "capacity": capacity, "cost": capacity, "max_vehicles": max_vehicles}
    )


def _profit_columns(carriers: pd.DataFrame) -> list[str]:
    return [f"profit_{name}" for name in carriers["id"]]


def _draw_base_profits(weight: Ints, profit_class: int, rng: np.random.Generator) -> Floats:
    if profit_class == 0:
        return np.zeros(len(weight))
    if profit_class == 3:
        profit_class = rng.choice([1, 2])
    rate = rng.uniform(MIN_PROFIT_RATE, MAX_PROFIT_RATE[profit_class], len(weight))
    return np.ceil(rate * weight)


def _draw_bonus(
    carriers: pd.DataFrame,
    distribution: str,
    num_rows: int,
    rng: np.random.Generator | np.random.RandomState,
    min_draw: float = 0.0,
    num_draws: int = 1,
) -> Floats:
    """Draw the bonus (12) that `add_bonuses` describes, with a column for each carrier."""
    capacity = carriers["capacity"].to_numpy(float)
    cost = carriers["cost"].to_numpy(float)
    # The largest of n uniform numbers has the distribution of the n-th root of one.
    quantile = rng.uniform(size=(num_rows, len(carriers))) ** (1 / num_draws)
    if distribution == "gumbel":
        # Invert the Gumbel distribution function exp(-exp(-x)), truncated to [min_draw, 1].
        low = np.exp(-np.exp(-min_draw))
        high = np.exp(-np.exp(-1))
        draw = -np.log(-np.log(low + quantile * (high - low)))
    else:
        draw = min_draw + quantile * (1 - min_draw)
    return (BONUS_FACTOR * cost.min() * cost.max() / capacity * draw).round(2)
