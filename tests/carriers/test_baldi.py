"""The files of Baldi, Crainic, Perboli and Tadei, and the bonuses that are drawn for them."""

import numpy as np
import pandas as pd
import pytest

from lastmile import InputError, carriers

TEXT = """NAME two words
COMMENT
BINTYPES 2
ITEMS 3
BINS_SECTIONS
0 10 8 0 1
1 20 30 0 2
ITEMS_SECTIONS
0 6 5 1
7 4 9 0
2 15 12 0
"""


@pytest.fixture
def read(tmp_path):
    def read_text(text):
        path = tmp_path / "prob.txt"
        path.write_text(text)
        return carriers.read(path)

    return read_text


def test_ids_are_kept_and_a_compulsory_profit_counts(read):
    instance = read(TEXT)
    assert instance.parcels["id"].tolist() == ["0", "7", "2"]
    assert instance.carriers.to_numpy().tolist() == [["0", 10, 8, 0, 1], ["1", 20, 30, 0, 2]]
    assert carriers.solve(instance, "mip", solver="highs").objective == 8 - 5 - 9


@pytest.mark.parametrize(
    ("items", "profits"),
    [
        ("0 6 200 1\n1 4 200 1\n2 9 200 1", [0, 0, 0]),
        ("0 6 200 1\n1 4 200 1\n2 9 200 0", [200, 200, 200]),
        ("0 6 200 1\n1 4 200 1\n2 9 7 1", [200, 200, 7]),
    ],
)
def test_only_class_0_loses_its_profits(read, items, profits):
    assert read(TEXT[: TEXT.index("0 6 5 1")] + items).parcels["profit"].tolist() == profits


def test_a_file_that_is_cut_anywhere_is_refused(read):
    for length in range(len(TEXT) - 1):
        with pytest.raises(InputError, match=r"prob\.txt, line \d+: "):
            read(TEXT[:length])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("7 4 9 0", "7 4 0", "line 10: expected item 2 of 3, as the 4 values id, weight"),
        ("7 4 9 0", "7 x 9 0", "line 10: weight of item 2 of 3: 'x' is not a number"),
        ("7 4 9 0", "7 4 9 2", "line 10: compulsory .* neither yes nor no"),
        ("7 4 9 0", "0 4 9 0", "line 10: the item with the id 0 appears twice"),
        ("ITEMS 3", "ITEMS 2", "line 11: more than the 2 items"),
        ("BINTYPES 2", "BINTYPES 3", "line 8: expected bin type 3 of 3"),
        ("BINTYPES 2", "BINTYPES 1", "line 7: expected ITEMS_SECTIONS, found '1'"),
        ("BINTYPES 2\n", "", "line 3: expected BINTYPES"),
        ("0 10 8 0 1", "0 10 8 2 1", "the minimum is above the maximum"),
    ],
)
def test_damage_is_named(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(TEXT.replace(old, new))


def test_the_authors_files_are_read_as_numpy_reads_them(public):
    paths = sorted(public("baldi-gbpp").glob("*/*.txt"))
    assert len(paths) == 960
    for path in paths[::37]:
        instance = carriers.read(path)
        num_types = 3 if "_A_" in path.name else 5
        bins = np.loadtxt(path, skiprows=5, max_rows=num_types)
        items = np.loadtxt(path, skiprows=6 + num_types)
        if path.stem.split("_")[4] == "0":  # The name's fifth part is the class of its profits.
            items[:, 2] = 0
        parcels = instance.parcels[["id", "weight", "profit", "compulsory"]]
        assert np.array_equal(parcels.to_numpy(float), items)
        assert np.array_equal(instance.carriers.to_numpy(float), bins)


def classic(num_parcels):
    """An instance whose bonuses are at most 0.4 * 8 * 30 / capacity, which is 9.6 and 4.8."""
    parcels = pd.DataFrame({"id": range(num_parcels), "weight": 3, "profit": 11})
    fleet = pd.DataFrame({"id": ["Big Post", "b"], "capacity": [10, 20], "cost": [8, 30]})
    return carriers.read({"parcels": parcels, "carriers": fleet}, max_vehicles=4)


@pytest.mark.parametrize("draws", [1, 4])
@pytest.mark.parametrize("profits", ["uniform", "gumbel"])
@pytest.mark.parametrize(("reading", "lowest"), [("per parcel", 0), ("signed", -1)])
def test_a_bonus_is_the_largest_of_its_draws(reading, lowest, profits, draws):
    instance = carriers.add_bonuses(classic(2000), profits, reading=reading, draws=draws)
    ours = ((instance.profits() - 11) / [9.6, 4.8]).to_numpy()

    rng = np.random.default_rng(1)
    sample = rng.gumbel(size=400_000) if profits == "gumbel" else rng.uniform(-1, 1, 400_000)
    sample = sample[(lowest <= sample) & (sample <= 1)]
    expected = sample[:100_000].reshape(-1, draws).max(axis=1)
    levels = [0.1, 0.5, 0.9]
    assert np.quantile(ours, levels) == pytest.approx(np.quantile(expected, levels), abs=0.04)
    assert ours.mean() == pytest.approx(expected.mean(), abs=0.02)


def test_bonuses_are_whole_cents_and_change_nothing_else():
    before = classic(50)
    after = carriers.add_bonuses(before, seed=3)
    assert after.profits().nunique().tolist() == [1, 1]
    assert after.profits().equals(after.profits().round(2))
    assert not after.profits().equals(carriers.add_bonuses(before, seed=4).profits())
    assert after.parcels[before.parcels.columns].equals(before.parcels)
    assert after.carriers.equals(before.carriers)
    assert after.settings["max_vehicles"] == 4
    assert (before.profits() == 11).all(axis=None)


def test_more_draws_raise_the_generators_bonuses():
    one, five = (carriers.generate(reading="per parcel", draws=draws) for draws in (1, 5))
    assert (five.profits() >= one.profits()).all(axis=None)
    assert (five.profits() > one.profits()).any(axis=None)


def test_bonuses_refuse_what_they_cannot_use():
    with pytest.raises(InputError, match="already depend on the carrier"):
        carriers.add_bonuses(carriers.generate())
    with pytest.raises(InputError, match="give a carriers instance"):
        carriers.add_bonuses("prob.txt")
    with pytest.raises(InputError, match="draws must be a whole number of at least 1"):
        carriers.add_bonuses(classic(2), draws=0)
    instance = classic(2)
    instance.carriers.loc[0, "capacity"] = 0
    with pytest.raises(InputError, match="capacity is 0"):
        carriers.add_bonuses(instance)
