"""The benchmarks as their own paper describes them, and the inputs of the Turin case."""

import pytest

from lastmile import InputError, tariffs


@pytest.fixture
def published(root):
    return root / "results/published/03_tariffs"


@pytest.mark.parametrize(
    ("arguments", "share_above_15", "stop_costs"),
    [
        ({}, 0.5, [700, 1000, 300]),
        ({"reading": "printed"}, 0.125, [1000, 300, 700]),
        ({"reading": "printed", "modifiers": "swapped"}, 0.125, [700, 1000, 300]),
    ],
)
def test_an_interpretation_sets_the_sizes_and_the_factors(arguments, share_above_15, stop_costs):
    instance = tariffs.generate(2000, **arguments)
    assert (instance.orders["volume"] > 15).mean() == pytest.approx(share_above_15, abs=0.02)
    assert set(instance.vehicles["capacity"]) == {100, 150, 200}
    bike_stops = instance.stop_costs.query("type == 'bike' and satellite == 's1'")
    assert bike_stops["cost"].tolist() == stop_costs


def test_turin_varies_the_price_the_fleet_and_the_clusters_together(published):
    instance = tariffs.generate_turin(
        published, shared=False, zones=5, express_cost=0.8, bikes=22, vans=45
    )
    assert instance.settings["express_cost"] == 0.8
    assert instance.orders.groupby("slots")["cluster"].nunique().tolist() == [5] * 5
    vehicles = instance.vehicles
    assert set(zip(vehicles["type"], vehicles["count"], strict=True)) == {
        ("CB", 22),
        ("VAN", 45),
        ("EV", 45),
    }
    quotas = instance.tables()["quotas"]
    assert quotas.query("type == 'CB' and slot == 'h2'")["count"].tolist() == [5, 5, 4, 4, 4]


def test_bad_arguments_are_named(published):
    with pytest.raises(InputError, match="bikes must be a whole number"):
        tariffs.generate_turin(published, bikes=2.5)
    with pytest.raises(InputError, match="reading"):
        tariffs.generate(reading="smaller")
