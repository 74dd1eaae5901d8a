from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lastmile import InputError, SolverError, satellite

HEURISTICS = ["ffd", "bfd", "ffd+ls", "bfd+ls"]


def make(volumes, slots, vehicles, express=100, choices=""):
    ids = [f"o{k}" for k in range(len(volumes))]
    columns = ["type", "slot", "count", "capacity", "fixed_cost", "stop_cost"]
    tables = {
        "orders": pd.DataFrame({"id": ids, "volume": volumes, "slots": choices}),
        "slots": pd.DataFrame(slots, columns=["id", "capacity", "tariff"]),
        "vehicles": pd.DataFrame(vehicles, columns=columns),
    }
    return satellite.read(tables, express_cost=express)


def tiny_instance(seed):
    """A satellite that fills up, few vehicles, choosy customers and decimal volumes."""
    random = np.random.default_rng(seed)
    n = random.integers(1, 8)
    slots = [(h, random.integers(5, 30), random.uniform(0, 2)) for h in "ab"]
    vehicles = [
        (kind, h, random.integers(0, 3), random.integers(6, 20), *random.integers(0, [30, 8]))
        for kind in ("bike", "van")
        for h in "ab"
        if random.random() < 0.8
    ]
    volumes = random.uniform(0, 11, n).round(random.choice([0, 0, 1, 5]))
    return make(
        volumes, slots, vehicles, random.choice([15, 60]), random.choice(["", "a", "b", "a b"], n)
    )


def brute_force(instance):
    orders, fleet = instance.orders.to_dict("records"), instance.vehicles.to_dict("records")
    slots = instance.slots.set_index("id").to_dict("index")

    @cache
    def best(waiting, used, stock):
        if not waiting:
            return 0
        first, *rest = waiting
        options = [instance.settings["express_cost"] + best(tuple(rest), used, stock)]
        for load in (
            (first, *c) for size in range(len(rest) + 1) for c in combinations(rest, size)
        ):
            volume = sum(orders[i]["volume"] for i in load)
            for k, vehicle in enumerate(fleet):
                slot, held = vehicle["slot"], dict(stock)
                held[slot] = round(held[slot] + volume, 9)
                if (
                    used.count(k) < vehicle["count"]
                    and volume <= vehicle["capacity"] + 1e-9
                    and held[slot] <= slots[slot]["capacity"]
                    and all(slot in (orders[i]["slots"] or slots) for i in load)
                ):
                    cost = (
                        vehicle["fixed_cost"]
                        + vehicle["stop_cost"] * len(load)
                        + slots[slot]["tariff"] * volume
                    )
                    left = tuple(i for i in rest if i not in load)
                    options.append(
                        cost + best(left, tuple(sorted([*used, k])), tuple(held.items()))
                    )
        return min(options)

    return best(tuple(range(len(orders))), (), (("a", 0), ("b", 0)))


@settings(max_examples=120)
@given(st.integers(0, 10**6))
def test_bound_is_below_brute_force_and_every_plan_above(seed):
    instance = tiny_instance(seed)
    optimum, solver = brute_force(instance), ["highs", "gurobi"][seed % 2]
    for method, iterations in [(None, 5), ("mip", None)]:
        result = satellite.solve(instance, method, iterations=iterations, solver=solver)
        assert result.bound - 1e-4 <= optimum == pytest.approx(result.objective)
    costs = {method: satellite.solve(instance, method).objective for method in HEURISTICS}
    assert costs["ffd"] >= costs["ffd+ls"] >= optimum - 1e-6
    assert costs["bfd"] >= costs["bfd+ls"] >= optimum - 1e-6


@pytest.mark.parametrize(("method", "bikes"), [(None, 10), ("mip", 3)])
def test_orders_cut_from_full_bikes_fill_the_cheap_slot_first(method, bikes):
    """No plan has fewer bikes, or more volume in the cheap slot. Express costs more than a bike."""
    cuts = np.sort(np.random.default_rng(0).integers(1, 50, (bikes, 2)))
    volumes = np.diff(cuts, prepend=0, append=50).ravel()
    fleet = [("bike", slot, bikes, 50, 40, 2) for slot in "ab"]
    instance = make(volumes, [("a", 1000, 1.5), ("b", 100, 0.5)], fleet, express=500)
    optimum = (40 + 3 * 2) * bikes + 0.5 * 100 + 1.5 * (50 * bikes - 100)
    result = satellite.solve(instance, method, seconds=60, solver="highs")
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize("name", ["satellite-free", "satellite-choosy"])
@pytest.mark.parametrize("method", [None, "mip"])
def test_known_optima(example, name, method):
    folder, optimum = example(name)
    result = satellite.solve(satellite.read(folder), method, seconds=120)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize(
    ("method", "cost"), [(None, 2), ("mip", 2), *((method, 3) for method in HEURISTICS)]
)
def test_the_heuristics_need_three_bikes_where_two_are_optimal(method, cost):
    """The optimum is 4 + 3 + 3 twice. The heuristics put both fours into the first bike."""
    instance = make([4, 4, 3, 3, 3, 3], [("a", 99, 0)], [("bike", "a", 6, 10, 1, 0)])
    assert satellite.solve(instance, method).objective == cost


def test_first_fit_and_best_fit_in_the_papers_orders():
    vehicles = [
        ("bike", "dear", 9, 10, 5, 9),
        ("bike", "cheap", 9, 10, 9, 1),
        ("van", "cheap", 9, 20, 10, 1),
    ]
    instance = make([6, 9, 4], [("dear", 99, 0), ("cheap", 15, 0)], vehicles)
    van, spill = ("cheap", "van", 1), ("dear", "bike", 1)
    # The satellite holds exactly the first two orders in the cheap slot.
    assert satellite.solve(instance, "ffd").plan.loads == {"o1": van, "o0": van, "o2": spill}
    assert (
        satellite.solve(instance, "bfd", open_first=True).plan
        == satellite.solve(instance, "ffd").plan
    )
    bikes = {"o1": ("cheap", "bike", 1), "o0": ("cheap", "bike", 2), "o2": spill}
    assert satellite.solve(instance, "bfd").plan.loads == bikes


def test_the_local_search_counts_the_tariff_and_keeps_to_choices():
    vehicles = [("bike", "a", 9, 10, 5, 1), ("bike", "b", 9, 10, 6, 2)]
    instance = make([9, 8], [("a", 99, 3), ("b", 99, 0)], vehicles, choices=["a", ""])
    assert satellite.solve(instance, "bfd").plan.loads["o1"][0] == "a"
    assert [load[0] for load in satellite.solve(instance, "bfd+ls").plan.loads.values()] == [
        "a",
        "b",
    ]


@pytest.mark.parametrize("method", [None, "mip", *HEURISTICS])
def test_decimals_add_up_and_an_order_too_large_goes_express(method):
    instance = make([0.1, 0.2, 0.4], [("a", 9, 0)], [("bike", "a", 5, 0.3, 7, 0)])
    result = satellite.solve(instance, method)
    assert result.costs == {"satellite": 0, "stops": 0, "vehicles": 7, "express": 100}
    assert result.plan.tables()["loads"]["slot"].isna().tolist() == [False, False, True]
    assert satellite.solve(satellite.generate(0), method).objective == 0


def test_the_default_is_never_worse_than_bfd_ls_even_without_time():
    instance = satellite.generate(300, alpha=0.5, seed=1)
    assert (
        satellite.solve(instance, seconds=1e-6).objective
        <= satellite.solve(instance, "bfd+ls").objective
    )


def test_a_model_is_sized_before_it_is_built():
    small = satellite.generate(20, alpha=0.5)
    assert satellite.model_size(small) == len(satellite.build_model(small).matrix().cost)
    with pytest.raises(SolverError, match="past the limit"):
        satellite.solve(satellite.generate(2000, slots=5), "mip")


def test_an_unknown_slot_names_its_row(tmp_path):
    satellite.generate(3).write(tmp_path)
    (tmp_path / "orders.csv").write_text("id,volume,slots\na,1,h1;h2\nb,2,h9\n")
    with pytest.raises(InputError, match=r"orders.csv, row 3, column slots: unknown slot 'h9'"):
        satellite.read(tmp_path)


@pytest.mark.parametrize(
    ("loads", "violation"),
    [
        ({"o0": ("b", "bike", 1)}, "o0 may not be delivered in slot b"),
        ({"o0": ("a", "bike", 1), "o1": ("a", "bike", 1)}, "carries 11 but holds 10"),
        ({"o0": ("a", "bike", 1), "o1": ("a", "bike", 2)}, "uses 2 of type bike but has 1"),
        ({"o1": ("b", "bike", 1), "o2": ("b", "bike", 1)}, "takes 9 in slot b but holds 8"),
        ({"o1": ("b", "van", 1)}, "not available"),
        ({"o9": ("a", "bike", 1)}, "no order"),
    ],
)
def test_each_broken_rule_is_named(loads, violation):
    vehicles = [("bike", slot, 1, 10, 5, 1) for slot in "ab"]
    instance = make([6, 5, 4], [("a", 99, 1), ("b", 8, 1)], vehicles, choices=["a", "", ""])
    (found,) = satellite.check(instance, satellite.Plan(instance, loads)).violations
    assert violation in found


def test_the_generator_follows_section_4_1():
    instance = satellite.generate(400, "T2", slots=5, alpha=0.3, seed=1)
    volume = instance.orders["volume"]
    assert (volume.min(), volume.max(), (volume <= 15).sum()) == (1, 20, 300)
    assert instance.orders["slots"].map(len).sum() == 120
    assert instance.vehicles.query("type == 'bike'")["stop_cost"].tolist() == [
        1000,
        100,
        300,
        500,
        700,
    ]
    assert np.allclose(
        instance.slots["tariff"] / instance.slots["tariff"].max(), [0.7, 0.8, 1, 0.5, 0.3]
    )


def test_the_fitted_reading_moves_the_square_root_from_the_stops_to_the_fixed_cost():
    printed, fitted = (satellite.generate(30, reading=name) for name in ("printed", "fitted"))
    assert fitted.orders.equals(printed.orders)
    costs = ["fixed_cost", "stop_cost"]
    dearest = printed.vehicles.query("slot == 'h1'")[costs].to_numpy().tolist()
    assert dearest == [[9600, 1000], [9600, 1414], [9600, 1732]]
    dearest = fitted.vehicles.query("slot == 'h2'")[costs].to_numpy().tolist()
    assert dearest == [[6788, 1414], [9600, 1414], [11758, 1414]]
    assert fitted.slots["tariff"].tolist() == [30, 9, 21]
    assert satellite.generate(30, reading="fitted", modifiers="printed").slots.equals(printed.slots)
    with pytest.raises(InputError, match="reading"):
        satellite.generate(reading="best")


def test_the_picture_puts_each_vehicle_between_its_slots_boundaries():
    vehicles = [("evan", slot, 2, 10, 5, 1) for slot in "abc"]
    instance = make([6, 7, 8], [(h, 99, 1) for h in "abc"], vehicles, choices=["a", "a", "c"])
    ax = satellite.solve(instance, "ffd").plot()
    boundaries = [line.get_xdata()[0] for line in ax.lines]
    middles = [bar.get_center()[0] for bar in ax.containers[0]]
    assert np.searchsorted(boundaries, middles).tolist() == [0, 0, 2]
    assert np.searchsorted(boundaries, ax.get_xticks()).tolist() == [0, 1, 2]
    assert ax.get_legend().get_texts()[0].get_text() == "electric van"
