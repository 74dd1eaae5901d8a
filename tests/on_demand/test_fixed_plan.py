"""The experiment of the satellite paper's Table 6: a plan that ignores the customers' choices."""

from dataclasses import replace

import numpy as np
import pytest

from lastmile import InputError, on_demand
from lastmile.on_demand import check, simulate


def day_with(alpha):
    return on_demand.generate(60, slots=3, alpha=alpha, seed=2)


def fixed(day, system):
    return simulate(day, system, "satellite", rebuilds=5, ignore_choices=True)


def test_without_choices_it_is_the_usual_plan(by_stop):
    day = day_with(0)
    assert fixed(day, by_stop).trips == simulate(day, by_stop, "satellite", rebuilds=5).trips


@pytest.mark.parametrize("alpha", [0.3, 1])
def test_each_trip_keeps_its_vehicle_slot_and_sequence(by_stop, alpha):
    day = day_with(alpha)
    expected = []
    for trip in simulate(day_with(0), by_stop, "satellite", rebuilds=5).trips:
        slot = trip.minutes[0] // 240
        if stops := tuple(order for order in trip.stops if day.choice[order] in (-1, slot)):
            expected.append((trip.vehicle, slot, stops))

    plan = fixed(day, by_stop)
    assert [(trip.vehicle, trip.minutes[0] // 240, trip.stops) for trip in plan.trips] == expected
    # Slot 1 has the cheapest stops, so everyone who chooses another is served by express.
    assert check(plan).costs["express"] == 7 * np.isin(day.choice, (0, 2)).sum() > 0


def test_everything_goes_by_express_if_nobody_wants_the_planned_slot(by_stop):
    day = replace(day_with(0), choice=np.full(60, 2))
    plan = fixed(day, by_stop)
    assert (plan.trips, check(plan).cost) == ((), 60 * 7)


def test_planning_for_the_choices_is_cheaper(hourly):
    day = day_with(0.7)
    adapted = simulate(day, hourly, "satellite", rebuilds=5)
    assert check(adapted).cost < check(fixed(day, hourly)).cost


def test_bad_arguments_are_named(hourly):
    with pytest.raises(InputError, match="for the policy 'satellite' only"):
        simulate(day_with(0.5), hourly, "all-day vans", ignore_choices=True)
    with pytest.raises(InputError, match="ignore_choices"):
        simulate(day_with(0.5), hourly, "satellite", ignore_choices="no")
