"""How each set of the benchmark libraries was made.

`python -m benchmarks.library add` stores the instances that are listed here and are not stored yet.
It never makes a stored instance again, so an edit here can only add names.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

from lastmile import carriers, lockers, satellite, tariffs
from lastmile.solving.library_files import Entry, to_stored
from lastmile.study import public_file, seed_for
from lastmile.tables.schema import FORMAT
from lastmile.workbook.downloads import read_registry

# For the end of each instance's name, a function that makes what the library stores about it.
Members = dict[str, Callable[[], Entry]]
REPLICATES = range(10)


@dataclass(frozen=True)
class InstanceSet:
    """A set's name, the table whose rows count as an instance's size, and its instances."""

    name: str
    counted_table: str
    members: Callable[[], Members]


def _generated(generate: Callable[..., Any], *arguments: Any, **keywords: Any) -> Entry:
    tables = to_stored(generate(*arguments, **keywords).tables())
    tables["settings"]["name"].append("format")
    tables["settings"]["value"].append(FORMAT)
    return {"tables": tables}


def _public_files(folder: str) -> dict[str, str]:
    """The files in a folder of the public data, by their names without the ending."""
    names = [file.name for file in read_registry() if file.name.startswith(f"{folder}/")]
    files = {name.rpartition("/")[2].removesuffix(".txt"): name for name in sorted(names)}
    files.pop("readme", None)
    return files


def _as_published(folder: str) -> Members:
    return {stem: partial(dict, file=file) for stem, file in _public_files(folder).items()}


def _with_bonuses(file: str, distribution: str) -> Entry:
    classic = carriers.read(public_file(file))
    instance = carriers.add_bonuses(classic, distribution, seed=seed_for(file, distribution))
    bonus = (instance.profits() - classic.profits()).iloc[0].round(2)
    return {"file": file, "bonus": bonus.tolist()}


def _baldi_with_bonuses(distribution: str) -> Members:
    """The first five of the ten replicates of classes 1 and 2, which makes the paper's 300."""
    files = _public_files("baldi-gbpp/TIPO1") | _public_files("baldi-gbpp/TIPO2")
    return {
        stem: partial(_with_bonuses, file, distribution)
        for stem, file in files.items()
        if int(stem.rpartition("_")[2]) < 5
    }


def _tenders() -> Members:
    return {
        f"1000-{seed}": partial(_generated, carriers.generate_tender, 1000, seed=seed)
        for seed in range(30)
    }


def _days(
    generate: Callable[..., Any], sizes: tuple[int, ...], replicates: range, **keywords: Any
) -> Members:
    """Instances of every class of the satellite paper's Table 1 that has one of these sizes."""
    members = {}
    for *shape, replicate in product(sizes, ("T1", "T2"), (3, 5), (1, 3), replicates):
        name = "{}-{}-slots{}-types{}-{}".format(*shape, replicate)
        members[name] = partial(_generated, generate, *shape, seed=seed_for(name), **keywords)
    return members


def _satellite_days(name: str, replicates: range, **keywords: Any) -> InstanceSet:
    sizes = (200, 500, 1000, 2000)
    return InstanceSet(
        name, "orders", partial(_days, satellite.generate, sizes, replicates, **keywords)
    )


def _tariffs_days(name: str, replicates: range, **keywords: Any) -> InstanceSet:
    sizes = (200, 500, 1000)
    return InstanceSet(
        name, "orders", partial(_days, tariffs.generate, sizes, replicates, **keywords)
    )


def _large_towns() -> Members:
    return {
        f"{customers}-{replicate}": partial(
            _generated,
            lockers.generate,
            customers,
            customers // 15,
            seed=seed_for(customers, replicate),
        )
        for customers, replicate in product(range(100, 301, 50), range(6))
    }


SETS = {
    "carriers": [
        *(
            InstanceSet(
                f"baldi-class{number}",
                "parcels",
                partial(_as_published, f"baldi-gbpp/TIPO{number}"),
            )
            for number in range(4)
        ),
        InstanceSet("uniform-per-carrier", "parcels", partial(_baldi_with_bonuses, "uniform")),
        InstanceSet("gumbel-per-carrier", "parcels", partial(_baldi_with_bonuses, "gumbel")),
        InstanceSet("tenders-per-parcel", "parcels", _tenders),
    ],
    "satellite": [
        _satellite_days("printed", REPLICATES, reading="printed"),
        _satellite_days("smaller", REPLICATES, reading="smaller"),
        _satellite_days("printed-choice50", range(2), reading="printed", alpha=0.5),
        _satellite_days("printed-choice100", range(2), reading="printed", alpha=1.0),
    ],
    "tariffs": [
        _tariffs_days("printed", REPLICATES, reading="printed"),
        _tariffs_days("adapted", REPLICATES, reading="adapted"),
    ],
    "lockers": [
        InstanceSet("mancini-gansterer", "customers", partial(_as_published, "mancini-gansterer")),
        InstanceSet("generated-P4", "customers", _large_towns),
    ],
}
