"""An edit to an instance's DataFrames takes effect, and is checked as a file would be."""

import pickle

import numpy as np
import pandas as pd
import pytest

from lastmile import InputError, carriers, crowd, lockers, routing, satellite, tariffs

# pandas has no other way to drop rows in place.
pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")


def small_routing():
    places = pd.DataFrame({"id": range(5), "x": [0, 3, 5, -4, 1], "y": [0, 1, 6, 2, -7]})
    vehicles = pd.DataFrame({"type": ["van"], "capacity": [4]})
    customers = places[1:].assign(demand=1)
    return routing.read({"depot": places[:1], "customers": customers, "vehicles": vehicles})


# An instance, and a table and column whose tripling changes the answer.
CASES = {
    carriers: (lambda: carriers.generate(8, compulsory=1), "parcels", "profit_c1"),
    satellite: (
        lambda: satellite.generate(14).with_settings(express_cost=3000),
        "orders",
        "volume",
    ),
    tariffs: (
        lambda: tariffs.generate(12, types=1).with_settings(express_cost=9000),
        "orders",
        "volume",
    ),
    lockers: (lambda: lockers.generate(5, 2), "customers", "x"),
    routing: (small_routing, "customers", "demand"),
    crowd: (lambda: crowd.generate(6, vans=1, bikes=1, drivers=1), "requests", "weight"),
}


@pytest.fixture(params=CASES, ids=lambda problem: problem.__name__)
def solved(request):
    make, table, column = CASES[problem := request.param]
    instance = make()
    return problem, instance, problem.solve(instance, iterations=30), instance.frames[table], column


def test_each_edit_gives_the_answer_of_a_fresh_instance(solved):
    problem, instance, before, frame, column = solved

    def solve_again():
        tables = {name: table.copy() for name, table in instance.frames.items()}
        fresh = problem.read(tables | {"settings": dict(instance.settings)})
        result, expected = (problem.solve(each, iterations=30) for each in (instance, fresh))
        assert (result.objective, result.bound) == (expected.objective, expected.bound)
        assert instance == fresh
        return result.objective

    frame[column] *= 3
    assert (tripled := solve_again()) != before.objective
    frame.drop(index=[0, 2], inplace=True)
    assert solve_again() != tripled
    frame.loc[9] = frame.loc[1].to_dict() | {"id": "99"}
    solve_again()


def test_an_earlier_result_goes_on_showing_what_it_solved(solved):
    problem, instance, before, frame, column = solved
    tables = before.plan.tables()
    assert any(len(table) for table in tables.values())
    frame[column] *= 3
    frame.drop(index=0, inplace=True)
    problem.solve(instance, iterations=1)
    shown = before.plan.tables()
    assert shown.keys() == tables.keys()
    assert all(shown[name].equals(tables[name]) for name in tables)
    assert before.plan.instance is instance
    assert not problem.check(instance, before.plan).feasible


def test_every_entry_point_names_a_bad_cell_until_it_is_corrected(solved, tmp_path):
    problem, instance, before, frame, column = solved
    good = frame[column]
    own = type(before.plan).read(instance, before.plan.tables())
    frame[column] = good.astype(object).mask(frame.index == 1, "heavy")
    calls = [
        lambda: problem.solve(instance),
        lambda: problem.check(instance=instance, plan=before.plan),
        lambda: instance.write(tmp_path),
        lambda: type(own).read(instance, before.plan.tables()),
        instance.tables,
        instance.with_settings,
        own.tables,
    ]
    arguments = {"build_model": [instance], "model_size": [instance], "respond": [instance]}
    arguments |= {"plot_instance": [instance], "plot_day": [own], "plot_timeline": [own]}
    arguments |= {"load_vehicles": [own]}
    if problem is crowd:
        arguments |= dict.fromkeys(["build_model", "two_stage"], (instance, [[]], 60))
    entry_points = arguments.keys() & problem.__all__
    assert entry_points or problem is routing  # Routing has only `solve` and `check`.
    for name in entry_points:
        calls.append(lambda name=name: getattr(problem, name)(*arguments[name]))
    for call in calls:
        with pytest.raises(InputError, match=f"s, row 2, column {column}: 'heavy' is not a number"):
            call()
    frame[column] = good
    assert problem.solve(instance, iterations=30).objective == before.objective


def test_typed_times_are_parsed_and_rules_between_cells_hold():
    instance = lockers.generate(5, 2, strategy="home")
    before = lockers.solve(instance, "mip")
    instance.customers["earliest"], instance.customers["latest"] = "0:00", "09:30"
    assert instance.tables()["customers"]["latest"].tolist() == [570] * 5
    assert lockers.solve(instance, "mip").objective < before.objective
    instance.customers.loc[3, "earliest"] = "10:00"
    with pytest.raises(InputError, match="customers, row 4, column latest: the window ends"):
        lockers.solve(instance)


def test_an_edit_of_a_matrix_takes_effect():
    ids = list("01234")
    distances = pd.DataFrame(1 - np.eye(5), ids, ids)
    instance = routing.read(small_routing().tables() | {"distances": distances})
    assert routing.solve(instance, iterations=50).objective == 5
    instance.frames["distances"].loc[1:, "0"] = 7
    assert routing.solve(instance, iterations=50).objective == 11


def test_an_unpickled_instance_can_be_edited_apart():
    instance = carriers.generate(8)
    first = carriers.solve(instance)
    other = pickle.loads(pickle.dumps(instance))
    other.carriers["cost"] = 1e6
    assert carriers.solve(other).objective == 0
    assert carriers.solve(instance).objective == first.objective < 0
