"""The inputs that the paper leaves open: the vans, their depot and their prices."""

import pytest

from lastmile import InputError, crowd


def changed_tables(one, other):
    tables = other.tables()
    return {name for name, table in one.tables().items() if not table.equals(tables[name])}


def solved(**inputs):
    instance = crowd.generate(12, 0, "B1", vans=1, reading="paper", **inputs)
    result = crowd.solve(instance, "myopic", iterations=200)
    assert not result.plan.rejected
    return result


@pytest.mark.parametrize(
    ("inputs", "tables"),
    [
        ({"vans": 5}, {"vehicles"}),
        ({"depot_km": 1}, {"nodes", "edges"}),
        ({"pricing": "stop"}, {"modes"}),
        ({"pricing": "hour"}, {"modes"}),
        ({"pricing": "km"}, set()),
    ],
)
def test_an_input_changes_nothing_else(inputs, tables):
    usual = crowd.generate(20, reading="paper")
    assert changed_tables(usual, crowd.generate(20, reading="paper", **inputs)) == tables


def test_a_van_drives_the_depots_road_twice():
    near, far = (solved(depot_km=km).details["van km"] for km in (0, 7.5))
    assert far - near == pytest.approx(15)


def test_by_the_stop_a_van_is_paid_for_its_parcels():
    result = solved(pricing="stop")
    assert result.objective == pytest.approx(12 * 2.4 + 0.07 * result.details["van km"])


def test_a_rejection_costs_more_than_the_way_into_town():
    instance = crowd.generate(3, 0, "B1", reading="hourly", pricing="km", depot_km=50)
    assert instance.settings["rejection_cost"] > 7 * 2 * (50 + 5)


@pytest.mark.parametrize(
    "inputs",
    [
        {"depot_km": -1},
        {"depot_km": 51},
        {"depot_km": float("nan")},
        {"depot_km": "near"},
        {"pricing": "parcel"},
        {"pricing": ""},
    ],
)
def test_a_bad_input_is_named(inputs):
    with pytest.raises(InputError, match=next(iter(inputs))):
        crowd.generate(5, **inputs)
