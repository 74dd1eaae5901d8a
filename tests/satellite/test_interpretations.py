"""The generator's sizes from the tariffs paper, and the two costs that the paper leaves out."""

import pytest

from lastmile import InputError, satellite


def test_the_smaller_interpretation_has_the_sizes_of_the_tariffs_paper():
    instance = satellite.generate(4000, reading="smaller")
    volumes = instance.orders["volume"]
    assert set(volumes) == set(range(1, 21))
    assert (volumes > 15).mean() == pytest.approx(0.5 * 5 / 20, abs=0.015)

    first_slot = instance.vehicles.query("slot == 'h1'")
    assert first_slot["capacity"].tolist() == [100, 150, 200]
    assert first_slot["stop_cost"].tolist() == [1000, 1225, 1414]
    assert first_slot["fixed_cost"].tolist() == [8200] * 3
    assert instance.slots["tariff"].tolist() == [17.5, 25, 7.5]


@pytest.mark.parametrize("reading", ["printed", "fitted", "smaller"])
def test_the_two_unknown_costs_vary_alone(reading):
    default = satellite.generate(30, reading=reading)
    varied = satellite.generate(30, reading=reading, top_vehicle_cost=5000, top_tariff=12.5)
    assert sorted(varied.slots["tariff"]) == [3.75, 8.75, 12.5]
    assert sorted(varied.vehicles.query("type == 'evan'")["fixed_cost"]) == [1500, 3500, 5000]
    assert varied.orders.equals(default.orders)
    assert varied.vehicles["stop_cost"].equals(default.vehicles["stop_cost"])


@pytest.mark.parametrize("name", ["top_vehicle_cost", "top_tariff"])
def test_a_cost_must_be_positive(name):
    with pytest.raises(InputError, match=f"{name} must be a positive"):
        satellite.generate(**{name: 0})
