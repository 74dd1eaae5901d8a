"""The tight model must have exactly the printed model's integer solutions."""

from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest

from lastmile import lockers
from tests.test_units import rescaled

INEQUALITIES = {"locker_visits", "late_arcs", "connectivity_cuts", "time_window_cuts"}


def with_short_cuts(seed, timing):
    """Four customers and a locker, whose travel times break the triangle inequality."""
    rng = np.random.default_rng(seed)
    ids = list("dabcef")
    times = pd.DataFrame(rng.integers(1, 60, (6, 6)) * (1 - np.eye(6)), columns=ids)
    opens = rng.integers(0, 90, 4)
    tables = {
        "depot": pd.DataFrame({"id": ["d"]}),
        "customers": pd.DataFrame({"id": list("abce"), "earliest": opens, "latest": opens + 45}),
        "lockers": pd.DataFrame({"id": ["f"], "capacity": 2}),
        "times": times.set_axis(ids).rename_axis("id").reset_index(),
    }
    return lockers.read(tables, radius=40, horizon=220, timing=timing)


@pytest.mark.parametrize(("seed", "timing"), [(0, "paper"), (1, "start")])
def test_no_plan_that_the_checker_accepts_is_cut_off(seed, timing):
    instance = with_short_cuts(seed, timing)
    model = lockers.build_model(instance, tight=True)
    matrix = model.matrix()
    is_added = np.isin(model._labels, list(INEQUALITIES))
    assert "time_window_cuts" in model.constraints

    num_plans = 0
    for collects in product([False, True], repeat=4):
        collecting = {name: "f" for name, does in zip("abce", collects, strict=True) if does}
        stops = [name for name in "abcef" if name not in collecting]
        for order, returns in product(permutations(stops), [2]):
            routes = [route for route in (order[:returns], order[returns:]) if route]
            if (
                len(collecting) > 2
                or not lockers.check(instance, lockers.Plan(instance, routes, collecting)).feasible
            ):
                continue
            legs = [leg for r in routes for leg in zip("d" + "".join(r), [*r, "d"], strict=True)]
            ones = [model["X"][leg] for leg in legs] + [model["Z"]["f"]]
            ones += [model["Y"][pair] for pair in collecting.items()]
            values = np.zeros(len(matrix.cost))
            values[[variable.index for variable in ones]] = 1
            assert (matrix.rows @ values <= matrix.row_upper)[is_added].all()
            assert (matrix.rows @ values >= matrix.row_lower)[is_added].all()
            num_plans += 1
    assert num_plans > 3


def other_costs(model):
    rng = np.random.default_rng(0)
    model.minimise(float(rng.normal()) * driven for driven in model["X"].values())


CHANGES = {
    "none": lambda model: None,
    "an empty visit": lambda m: m.require("r", [m["Z"].sum() == 2, m["Y"].sum() == 0]),
    "a time": lambda m: m.require("r", m["T"].sum(node=[7, 8]) >= 1200),
    "other costs": other_costs,
    "no deadlines": lambda model: model.remove("eq7b"),
    "no capacities": lambda model: model.remove("eq9"),
    "no visits": lambda model: model.remove("eq4"),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_model_has_the_printed_models_optimum(change):
    instance = lockers.generate(6, 2, seed=3)
    optima = []
    for tight in (False, True):
        model = lockers.build_model(instance, tight=tight)
        CHANGES[change](model)
        solution = model.solve(solver="gurobi")
        assert solution.status == "optimal"
        optima.append(solution.objective)
    assert optima[1] == pytest.approx(optima[0])


@pytest.mark.filterwarnings("ignore:.*looks like seconds")
@pytest.mark.parametrize("factor", [1e7, 1e-7])
def test_the_bound_is_close_in_any_units(factor):
    instance = rescaled(lockers, lockers.generate(12, 3, seed=1), money=factor, time=factor)
    model = lockers.build_model(instance, tight=True)
    solution = model.solve(solver="highs")
    assert solution.status == "optimal" and solution.checks[0].feasible
    assert model.solve(relax=True).objective > 0.95 * solution.objective
    assert lockers.build_model(instance).solve(relax=True).objective < 0.8 * solution.objective


def test_an_instance_without_a_plan_is_reported_by_solve():
    instance = lockers.generate(4, 1, seed=1).with_settings(max_vehicles=0)
    assert lockers.build_model(instance, tight=True).solve().status == "infeasible"
