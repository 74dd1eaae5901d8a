import numpy as np
import pandas as pd
import pytest

from lastmile import InputError, carriers

PARCELS = pd.DataFrame(
    {"id": ["a", "b"], "weight": [6, 5], "compulsory": ["yes", ""], "profit": [1, 2]}
).assign(**{"Profit_Fast Co": [10, None]})
FLEET = pd.DataFrame(
    {"id": ["Fast Co", "slow"], "capacity": 10, "cost": [3, 4], "min_vehicles": [0, 1]}
).assign(max_vehicles=[1, None])


@pytest.fixture
def tender():
    return carriers.read({"parcels": PARCELS, "carriers": FLEET})


def test_profits_fall_back_on_the_general_column_and_read_back(tender, tmp_path):
    assert tender.profits().to_numpy().tolist() == [[10, 1], [2, 2]]
    tender.write(tmp_path)
    assert carriers.read(tmp_path) == tender


def test_a_profit_column_for_no_carrier_is_an_error():
    with pytest.raises(InputError, match="'profit_slo': did you mean 'profit_slow'"):
        carriers.read({"parcels": PARCELS.assign(profit_slo=1), "carriers": FLEET})


def test_a_forced_vehicle_is_paid(tender):
    plan = carriers.Plan(tender, {"a": ("Fast Co", 1)})
    assert carriers.check(tender, plan).costs == {"vehicles": 7, "profit": -10}
    assert plan.tables()["loads"]["carrier"].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("loads", "limit", "violation"),
    [
        ({}, None, "compulsory parcel a is left behind"),
        ({"a": ("slow", 1), "b": ("slow", 1)}, None, "carries 11 but holds 10"),
        ({"a": ("Fast Co", 1), "b": ("Fast Co", 2)}, None, "sends 2 vehicles but has 1"),
        ({"a": ("Fast Co", 1)}, 1, "2 vehicles are hired but the city allows 1"),
        ({"a": ("post", 1)}, None, "no carrier"),
        ({"a": ("slow", 1), "z": ("slow", 1)}, None, "no parcel"),
    ],
)
def test_each_broken_rule_is_named(tender, loads, limit, violation):
    instance = tender.with_settings(max_vehicles=limit)
    (found,) = carriers.check(instance, carriers.Plan(instance, loads)).violations
    assert violation in found


@pytest.mark.parametrize(
    ("text", "fleet"),
    [("3\n10\n4\n5\n6\n", [[10, 1]]), ("3 2 1 1\n8 7 10 9\n4 5 6\n", [[8, 7], [10, 9]])],
)
def test_public_formats(tmp_path, text, fleet):
    (tmp_path / "bins.txt").write_text(text)
    instance = carriers.read(tmp_path / "bins.txt")
    assert instance.parcels.query("compulsory")["weight"].tolist() == [4, 5, 6]
    assert instance.carriers[["capacity", "cost"]].to_numpy().tolist() == fleet


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3\n10\n4\n5\n", "line 4: the file ends before weight 3 of 3"),
        ("1\n10\n4\n5\n", "line 4: more than the 1 weights"),
        ("2\n10\nx\n5\n", "line 3: weight 1 of 2: 'x' is not a number"),
        ("2 10\n4 5\n", "line 1: expected"),
    ],
)
def test_a_bad_public_file_names_its_line(tmp_path, text, message):
    (tmp_path / "bins.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        carriers.read(tmp_path / "bins.txt")


@pytest.mark.parametrize("profits", ["uniform", "gumbel"])
def test_the_generator_follows_section_5_1(profits):
    classic, varied = (
        carriers.generate(2000, "I2", "B", 2, law, seed=3) for law in ("classic", profits)
    )
    weight, capacity = classic.parcels["weight"], classic.carriers["capacity"].to_numpy()
    assert (weight.min(), weight.max()) == (20, 100)
    assert classic.parcels["profit"].between(0.5 * weight, np.ceil(4 * weight)).all()
    assert (classic.carriers["max_vehicles"] == np.ceil(weight.sum() / capacity)).all()
    bonus = (varied.profits() - classic.profits()).to_numpy()
    assert np.allclose(bonus, bonus[0])
    assert ((bonus[0] > 0) & (bonus[0] <= 0.4 * 60 * 150 / capacity)).all()
    assert carriers.generate(40, profit_class=3, compulsory=0.25).parcels["compulsory"].sum() == 10
