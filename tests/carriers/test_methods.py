import math
import threading
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lastmile import SolverError, carriers
from lastmile.carriers import heuristics

HEURISTICS = ["bfd", "bp", "ba", "gasp", "mbm", "courier"]


def make(parcels, fleet, **settings):
    tables = {"parcels": pd.DataFrame(parcels), "carriers": pd.DataFrame(fleet)}
    for prefix, table in zip("pc", tables.values(), strict=True):
        table["id"] = [f"{prefix}{k}" for k in range(len(table))]
    return carriers.read(tables, **settings)


def tiny_instance(seed):
    """Losses, weightless parcels, fine decimals, minima and tight limits."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 8), rng.integers(1, 4)
    least = rng.choice([0, 0, 1, 2], m)
    weight = rng.uniform(0, 12, n).round(rng.choice([0, 0, 2, 6])) * (rng.random(n) < 0.95)
    parcels = {"weight": weight, "compulsory": rng.random(n) < rng.choice([0, 0.4, 1])}
    parcels |= {f"profit_c{k}": rng.uniform(-3, 20, n).round(rng.choice([0, 3])) for k in range(m)}
    fleet = {
        "capacity": rng.integers(8, 25, m),
        "cost": rng.integers(0, 25, m),
        "min_vehicles": least,
        "max_vehicles": least + rng.integers(0, 4, m),
    }
    return make(parcels, fleet, max_vehicles=rng.choice([2, 3, 4, 99]))


def brute_force(instance):
    parcels, profit = instance.parcels.to_dict("records"), instance.profits().to_numpy()
    fleet = instance.carriers.to_dict("records")

    @cache
    def best(waiting, used):
        if not waiting:
            paid = [max(count, c["min_vehicles"]) for count, c in zip(used, fleet, strict=True)]
            allowed = sum(paid) <= instance.settings["max_vehicles"]
            return np.dot(paid, [c["cost"] for c in fleet]) if allowed else math.inf
        first, *rest = waiting
        options = [math.inf if parcels[first]["compulsory"] else best(tuple(rest), used)]
        for load in (
            (first, *c) for size in range(len(rest) + 1) for c in combinations(rest, size)
        ):
            for k, carrier in enumerate(fleet):
                fits = sum(parcels[i]["weight"] for i in load) <= carrier["capacity"] + 1e-9
                if fits and used[k] < carrier["max_vehicles"]:
                    more = (*used[:k], used[k] + 1, *used[k + 1 :])
                    left = tuple(i for i in rest if i not in load)
                    options.append(best(left, more) - profit[list(load), k].sum())
        return min(options)

    return best(tuple(range(len(parcels))), (0,) * len(fleet))


def may_strand_a_parcel(instance):
    """Whether a heuristic could run out of vehicles before it has loaded the compulsory parcels.

    It can't if each of them could have a vehicle to itself, whichever vehicles the others took.
    """
    weights = instance.parcels.query("compulsory")["weight"]
    if weights.empty:
        return False
    fleet = instance.carriers
    large_enough = fleet.loc[fleet["capacity"] >= weights.max(), "max_vehicles"].sum()
    city_allows = instance.settings["max_vehicles"] - fleet["min_vehicles"].sum()
    return len(weights) > min(large_enough, city_allows)


@settings(max_examples=120)
@given(st.integers(0, 10**6))
def test_bound_is_below_brute_force_and_every_plan_above(seed):
    instance = tiny_instance(seed)
    optimum, solver = brute_force(instance), ["highs", "gurobi"][seed % 2]
    exact = [
        carriers.solve(instance, iterations=5, solver=solver),
        carriers.solve(instance, "mip", solver=solver, symmetry=seed % 3 == 0),
    ]
    for result in exact:
        if optimum == math.inf:
            assert result.status == "infeasible"
        else:
            assert result.bound - 1e-4 <= optimum == pytest.approx(result.objective, abs=1e-6)

    results = [carriers.solve(instance, name, iterations=2, solver="gurobi") for name in HEURISTICS]
    results.append(carriers.solve(instance, "mbm", iterations=2, exact=True))
    for result in results:
        if optimum == math.inf:
            assert result.plan is None
        elif result.plan is None:
            assert may_strand_a_parcel(instance), f"{result.method} found no plan"
        else:
            assert result.objective >= optimum - 1e-6


@pytest.mark.parametrize("method", [None, "mip", *HEURISTICS])
def test_every_method_on_an_instance_solved_by_hand(method):
    """Two vans take 6 + 4 and 7 + 3, and earn 100. The last parcel can't pay for a third van."""
    parcels = {"weight": [7, 6, 4, 3, 9], "profit": [35, 30, 20, 15, 2]}
    instance = make(parcels, {"capacity": [10], "cost": 8, "max_vehicles": 3})
    result = carriers.solve(instance, method, iterations=5, solver="highs")
    # Best fit decreasing ignores profits, so it hires the third van too.
    assert result.objective == (3 * 8 - 102 if method == "bfd" else 2 * 8 - 100)


@pytest.mark.parametrize(
    ("method", "options"), [(None, {}), ("mip", {}), ("gasp", {"iterations": 100})]
)
def test_searches_find_the_optimum_that_best_fit_misses(method, options):
    """The parcels fill two vans as 5 + 3 + 2 and 4 + 3 + 3."""
    parcels = {"weight": [5, 4, 3, 3, 3, 2], "compulsory": True}
    instance = make(parcels, {"capacity": [10], "cost": 7})
    assert carriers.solve(instance, "bfd").objective == 21
    assert carriers.solve(instance, method, solver="highs", **options).objective == 14


@pytest.mark.parametrize(("method", "vans"), [(None, 12), ("mip", 3)])
def test_parcels_cut_from_full_vans_go_back_into_them(method, vans):
    """A van's room is the cheapest, so no plan costs less than full vans."""
    cuts = np.sort(np.random.default_rng(0).integers(1, 100, (vans, 2)))
    weights = np.diff(cuts, prepend=0, append=100).ravel()
    fleet = {"capacity": [100, 60], "cost": [90, 59]}
    instance = make({"weight": weights, "compulsory": True}, fleet)
    result = carriers.solve(instance, method, seconds=60, solver="highs")
    assert (result.status, result.objective) == ("optimal", 90 * vans)


@pytest.mark.parametrize("name", ["carriers-free", "carriers-limited"])
@pytest.mark.parametrize("method", [None, "mip"])
def test_known_optima(example, name, method):
    folder, optimum = example(name)
    result = carriers.solve(carriers.read(folder), method, seconds=120)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize(
    ("name", "optimum"), [("falkenauer/Falkenauer_u120_00.txt", 48), ("monaci/prob_25_1.txt", 1350)]
)
def test_public_optima(public, name, optimum):
    result = carriers.solve(carriers.read(public(name)), seconds=120)
    assert (result.status, result.objective) == ("optimal", optimum)


@pytest.mark.parametrize(("count", "vans"), [(297, 1), (298, 2)])
def test_light_parcels_in_a_large_van(count, vans):
    instance = make({"weight": [2.35] * count, "compulsory": True}, {"capacity": [700], "cost": 90})
    result = carriers.solve(instance, iterations=3)
    assert (result.status, result.objective) == ("optimal", 90 * vans)


def test_weights_finer_than_the_tables_keep_a_close_and_valid_bound():
    rng = np.random.default_rng(1)
    weight = rng.gamma(2, 6, 400).round(3)
    parcels = {"weight": weight, "profit": (weight * rng.uniform(0.1, 1, 400)).round(2)}
    instance = make(parcels, {"capacity": [700, 412.5], "cost": [200, 130], "max_vehicles": 3})
    result = carriers.solve(instance, iterations=2)
    assert result.bound <= carriers.solve(instance, "gasp", iterations=50).objective
    assert result.gap < 0.005


def test_gaps_for_zero_and_negative_objectives():
    nothing_pays = carriers.solve(make({"weight": [5], "profit": 1}, {"capacity": [9], "cost": 7}))
    assert (nothing_pays.objective, nothing_pays.gap, nothing_pays.status) == (0, 0, "optimal")
    early = carriers.solve(carriers.generate(200, seed=1), gap=0.5)
    assert early.bound < early.objective < 0 < early.gap < 0.5


@pytest.mark.parametrize(
    ("weights", "fleet", "limit", "cause"),
    [
        ([4, 12], {}, None, "fit nowhere: p1 (12)"),
        ([6, 6, 9], {"max_vehicles": 2}, None, "weigh 21, and the 2 vehicles allowed hold 20"),
        ([6, 6, 6], {}, 2, "the fleet is too small"),
        ([1], {"min_vehicles": 3}, 2, "minima add up to 3"),
    ],
)
@pytest.mark.parametrize("method", [None, "mip"])
def test_infeasibility_has_a_cause(weights, fleet, limit, cause, method):
    fleet = {"capacity": [10], "cost": 1} | fleet
    result = carriers.solve(
        make({"weight": weights, "compulsory": True}, fleet, max_vehicles=limit), method
    )
    assert result.status == "infeasible"
    assert cause in result.cause


@pytest.mark.parametrize("method", [None, "mip", *HEURISTICS])
def test_no_parcels_still_pay_the_minimum(method):
    instance = make({"weight": []}, {"capacity": [10], "cost": 7, "min_vehicles": 2})
    assert carriers.solve(instance, method, iterations=2).objective == 14


def test_bp_looks_at_what_follows_and_ba_at_the_parcel_alone():
    parcels = {"weight": [5, 5], "profit_c0": [30, 20], "profit_c1": [28, 27]}
    instance = make(parcels, {"capacity": [5, 10], "cost": [15, 16], "max_vehicles": [2, 1]})
    assert carriers.solve(instance, "bp").plan.loads == {"p0": ("c1", 1), "p1": ("c1", 1)}
    assert carriers.solve(instance, "ba").plan.loads == {"p0": ("c0", 1), "p1": ("c1", 1)}


def test_post_optimisation_moves_a_load_and_drops_a_loss():
    parcels = {"weight": [5, 9], "profit_c0": [30, 3], "profit_c1": [29, 2]}
    instance = make(parcels, {"capacity": [10, 9], "cost": [20, 5]})
    assert carriers.solve(instance, "ba").plan.loads == {"p0": ("c1", 1)}


def test_look_ahead_fills_an_open_vehicle_first():
    parcels = {"weight": [6, 7, 3], "profit": [60, 63, 24]}
    instance = make(parcels, {"capacity": [10], "cost": 1})
    vehicles = [carriers.solve(instance, "ba", look_ahead=n).plan.loads["p2"][1] for n in (1, 2)]
    assert vehicles == [2, 1]


@pytest.mark.parametrize(("method", "iterations"), [("gasp", 100), ("mbm", 2)])
def test_parallel_searches_repeat_on_any_number_of_cores(method, iterations):
    instance = carriers.generate(30, seed=4)
    one, two = (
        carriers.solve(
            instance, method, iterations=iterations, solver="gurobi", searches=8, cores=cores
        )
        for cores in (1, 2)
    )
    assert one.plan == two.plan
    assert one.objective < carriers.solve(instance, "bp").objective


def test_searches_take_turns_and_leave_no_thread_behind(monkeypatch):
    """When the first search ends, the others are well on their way."""
    budgets = []
    progress = []

    def watched(problem, start, rng, budget, gasp=heuristics.gasp):
        budgets.append(budget)
        best = gasp(problem, start, rng, budget)
        progress.append([each.iteration for each in budgets])
        return best

    monkeypatch.setattr(heuristics, "gasp", watched)
    threads = set(threading.enumerate())
    carriers.solve(carriers.generate(30), "gasp", iterations=5000, searches=3)
    assert min(progress[0]) > 2500
    assert progress[-1] == [5000] * 3
    assert set(threading.enumerate()) <= threads


@pytest.mark.parametrize("cores", [1, 2])
def test_an_error_in_one_search_ends_the_others(monkeypatch, cores):
    threads = []

    def third_fails(problem, start, rng, budget, gasp=heuristics.gasp):
        threads.append(threading.current_thread())
        if len(threads) == 3:
            raise ZeroDivisionError
        return gasp(problem, start, rng, budget)

    monkeypatch.setattr(heuristics, "gasp", third_fails)
    with pytest.raises(ZeroDivisionError):
        carriers.solve(carriers.generate(30), "gasp", iterations=10**12, searches=3, cores=cores)
    for thread in threads:
        thread.join(timeout=60)
    assert [thread.is_alive() for thread in threads] == [False] * 3


@pytest.mark.parametrize("exact", [False, True])
def test_mbm_reaches_a_known_optimum_from_a_poor_start(exact):
    """Six parcels start in six vans, and fit into three."""
    instance = make({"weight": [5] * 6, "compulsory": True}, {"capacity": [10], "cost": 7})
    start = carriers.Plan(instance, {f"p{k}": ("c0", k + 1) for k in range(6)})
    result = carriers.solve(instance, "mbm", iterations=8, solver="highs", start=start, exact=exact)
    assert result.objective == 3 * 7


def test_mbm_merges_gains_without_breaking_the_fleet_limit():
    instance = carriers.generate(60, "I2", seed=2).with_settings(max_vehicles=14)
    start = carriers.solve(instance, "bfd")
    costs = [
        carriers.solve(
            instance, "mbm", iterations=1, solver="gurobi", start=start, searches=k
        ).objective
        for k in (1, 8)
    ]
    assert costs[1] <= costs[0] < start.objective


def test_the_default_repeats_and_gurobi_never_falls_back():
    instance = carriers.generate(60, seed=5)
    first, second = (carriers.solve(instance, iterations=3).plan for _ in range(2))
    assert first.loads
    assert first == second
    with pytest.raises(SolverError, match="restricted licence"):
        carriers.solve(carriers.generate(1500), solver="gurobi")


@pytest.mark.parametrize("method", ["bp", "ba"])
def test_look_ahead_never_strands_a_compulsory_parcel(method):
    parcels = {"weight": 5, "compulsory": [True, True, False], "profit": [1, 1, 50]}
    instance = make(parcels, {"capacity": [10], "cost": 1, "max_vehicles": 1})
    assert set(carriers.solve(instance, method, look_ahead=10**30).plan.loads) == {"p0", "p1"}


def test_bfd_prices_a_vehicle_by_its_whole_capacity():
    instance = make({"weight": [4]}, {"capacity": [10, 1000], "cost": [10, 20]})
    assert carriers.solve(instance, "bfd").plan.loads == {"p0": ("c1", 1)}


@pytest.mark.parametrize("least", [0, 2])  # A minimum hands the subproblem to the packing engine.
@pytest.mark.parametrize("seed", [0, 2])  # Seeds at which the first round has something to gain.
def test_exact_subproblems_gain_what_the_model_gains(seed, least):
    tables = carriers.generate(16, "I2", profit_class=3, reading="signed", seed=seed).tables()
    instance = carriers.read(tables | {"carriers": tables["carriers"].assign(min_vehicles=least)})
    options = {"iterations": 1, "start": carriers.solve(instance, "bfd"), "solver": "gurobi"}
    model, search = (carriers.solve(instance, "mbm", exact=e, **options) for e in (False, True))
    assert search.rounds["gap"].tolist() == [0]
    assert search.objective == pytest.approx(model.objective)
    assert search.objective < options["start"].objective


@pytest.mark.parametrize("method", ["bfd", "bp", "ba"])
@pytest.mark.parametrize("capacity", [[10, 20], [20, 10]])
def test_a_tie_between_carriers_goes_to_the_first_in_the_table(method, capacity):
    instance = make({"weight": [4], "profit": 9}, {"capacity": capacity, "cost": 0})
    assert carriers.solve(instance, method).plan.loads == {"p0": ("c0", 1)}


@pytest.mark.parametrize(("searches", "cost"), [(1, -5787.58), (8, -5838.14)])
def test_gasp_gives_the_plans_of_the_first_release(searches, cost):
    instance = carriers.generate(60, profit_class=3, per_parcel=True, seed=3)
    result = carriers.solve(instance, "gasp", iterations=700, searches=searches)
    assert result.objective == pytest.approx(cost)


@pytest.mark.parametrize("profits", ["uniform", "gumbel"])
def test_interpretations_change_the_bonus_alone(profits):
    classic = carriers.generate(2000, profits="classic")
    draws = {}
    for reading in carriers.generator.READINGS:
        instance = carriers.generate(2000, profits=profits, reading=reading)
        bonus = instance.profits() - classic.profits()
        draws[reading] = bonus.to_numpy() / (0.4 * 100 * 150 / np.array([100, 120, 150]))
    assert np.ptp(draws["per carrier"], axis=0) == pytest.approx(0, abs=1e-9)
    for reading, lowest in [("per parcel", 0), ("signed", -1)]:
        gumbel = np.exp(-np.exp(-np.array([lowest, 0.5, 1])))
        below = (gumbel[1] - gumbel[0]) / (gumbel[2] - gumbel[0])
        expected = below if profits == "gumbel" else (0.5 - lowest) / (1 - lowest)
        assert [draws[reading].min(), draws[reading].max()] == pytest.approx([lowest, 1], abs=0.01)
        assert (draws[reading] < 0.5).mean() == pytest.approx(expected, abs=0.015)
