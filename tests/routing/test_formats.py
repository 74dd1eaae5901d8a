"""TSPLIB's and VRPLIB's layouts, types and keywords."""

import math
from itertools import pairwise, permutations

import numpy as np
import pytest

from lastmile import InputError, routing

pytestmark = pytest.mark.filterwarnings("ignore::lastmile.core.errors.InputWarning")

# The weight between nodes i < j is 10 i + j, and on the diagonal it is 0.
LAYOUTS = {
    "FULL_MATRIX": "0 12 13 14 12 0 23 24 13 23 0 34 14 24 34 0",
    "UPPER_ROW": "12 13 14 23 24 34",
    "LOWER_ROW": "12 13 23 14 24 34",
    "UPPER_DIAG_ROW": "0 12 13 14 0 23 24 0 34 0",
    "LOWER_DIAG_ROW": "0 12 0 13 23 0 14 24 34 0",
    "UPPER_COL": "12 13 23 14 24 34",
    "LOWER_COL": "12 13 14 23 24 34",
    "UPPER_DIAG_COL": "0 12 0 13 23 0 14 24 34 0",
    "LOWER_DIAG_COL": "0 12 13 14 0 23 24 0 34 0",
}
EXPLICIT = """TYPE: {}
DIMENSION: 4
EDGE_WEIGHT_TYPE: EXPLICIT
EDGE_WEIGHT_FORMAT: {}
EDGE_WEIGHT_SECTION
{}
"""
CROSS = """NAME : cross
COMMENT : two customers; not an EOF, nor a DEMAND_SECTION
TYPE : CVRP
DIMENSION : 3
CAPACITY : 10
EDGE_WEIGHT_TYPE : EXACT_2D
NODE_COORD_SECTION
1 0 0
2 3 3
3 3 -3
DEMAND_SECTION
1 0
2 4
3 4
DEPOT_SECTION
1
-1
EOF
"""
LEG = math.hypot(3, 3)


@pytest.fixture
def read(tmp_path):
    def from_text(text, **settings):
        (path := tmp_path / "day.vrp").write_text(text)
        return routing.read(path, **settings)

    return from_text


def matrix(instance):
    return instance.frames["distances"].iloc[:, 1:].to_numpy().tolist()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_however_its_lines_wrap(read, layout):
    words, wanted = LAYOUTS[layout].split(), np.array(LAYOUTS["FULL_MATRIX"].split(), int)
    for width in (1, 5, 99):
        lines = "\n".join(" ".join(words[k : k + width]) for k in range(0, len(words), width))
        assert matrix(read(EXPLICIT.format("TSP", layout, lines))) == wanted.reshape(4, 4).tolist()
    with pytest.raises(InputError, match=f"has {len(words)} edge weights, but there are"):
        read(EXPLICIT.format("TSP", layout, " ".join(words[1:])))


def test_a_one_way_matrix_follows_a_depot_that_is_not_the_first_node(read):
    rest = "DEMAND_SECTION\n1 1\n2 2\n3 0\n4 4\nDEPOT_SECTION\n3 -1\n"
    weights = "0 12 13 14 21 0 23 24 31 32 0 34 41 42 43 0"
    instance = read(EXPLICIT.format("ACVRP", "FULL_MATRIX", weights) + rest)
    assert matrix(instance)[:2] == [[0, 31, 32, 34], [13, 0, 12, 14]]
    assert instance.customers["demand"].tolist() == [1, 2, 4]


@pytest.mark.parametrize("kind", ["TSP (A. Author)", "ATSP"])
def test_a_tsp_is_one_tour_even_where_two_are_shorter(read, kind):
    km = np.array([[9999, 1, 2, 3], [1, 9999, 50, 70], [2, 50, 9999, 60], [3, 70, 60, 9999]])
    best = min(sum(km[leg] for leg in pairwise([0, *o, 0])) for o in permutations([1, 2, 3]))
    instance = read(EXPLICIT.format(kind, "FULL_MATRIX", " ".join(map(str, km.ravel()))))
    assert routing.solve(instance, iterations=200).objective == best


@pytest.mark.parametrize(
    ("old", "new", "cost"),
    [
        ("", "", 2 * LEG + 6),
        (" : ", ":", 2 * LEG + 6),
        ("TYPE : CVRP", "type=cvrp\n# a remark", 2 * LEG + 6),
        ("_SECTION\n", "_SECTION :\n", 2 * LEG + 6),
        ("TYPE : CVRP", "TYPE : OVRP", 2 * LEG),
        ("NAME", "DISTANCE : 14.5\nNAME", 2 * LEG + 6),
        ("NAME", "DISTANCE : 14\nNAME", 4 * LEG),
        ("NAME", "DISTANCE : 16\nSERVICE_TIME : 1\nNAME", 4 * LEG),
        ("NAME", "DISTANCE : 16.5\nSERVICE_TIME : 1\nNAME", 2 * LEG + 6),
    ],
)
def test_types_limits_and_spellings(read, old, new, cost):
    instance = read(CROSS.replace(old, new))
    assert routing.solve(instance, iterations=200).objective == pytest.approx(cost)


def test_euc_2d_gets_a_note_and_a_result_names_its_rounding(read):
    text = CROSS.replace("EXACT_2D", "EUC_2D")
    (note,) = read(text).notes
    assert "CVRPLIB" in note
    assert "rounding=nearest" in note
    assert read(CROSS).notes == read(text, rounding="nearest").notes == ()
    result = routing.solve(read(text, rounding="nearest"), iterations=50)
    assert (result.objective, result.rounding) == (14, "nearest")
    assert "rounding   nearest" in str(result)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *(
            (CROSS.replace(": CVRP", f": {kind}"), f"line 3: the type {kind} is not supported")
            for kind in ("PDPTW", "VRPB", "SOP", "HCP", "MDVRP")
        ),
        *(
            (CROSS.replace("EXACT_2D", kind), f"line 6: the edge weight type {kind} is not")
            for kind in ("GEO", "ATT", "CEIL_2D", "EUC_3D")
        ),
        (CROSS.replace("DEPOT_SECTION", "FIXED_EDGES_SECTION"), "FIXED_EDGES_SECTION is not"),
        (CROSS.replace("1\n-1", "1\n2\n-1"), "line 15: expected one depot"),
        (CROSS.replace("NAME", "CAPACITY : 5\nNAME"), "line 6: CAPACITY appears twice"),
        (CROSS.replace(": 10", ": ten"), "line 5: CAPACITY: 'ten' is not a number"),
        (CROSS.replace("2 4", "2 -4"), "line 13: -4 is negative"),
        (CROSS.replace("2 4", "3 4"), "line 13: expected node 2"),
        (CROSS.replace("EXACT_2D", "EXPLICIT"), "EXPLICIT needs the section EDGE_WEIGHT"),
        (EXPLICIT.format("TSP", "UPPER_ROW", "1 2 3\n4 -5 6"), "line 7: -5 is negative"),
        (EXPLICIT.format("TSP", "DIAGONAL", "1"), "edge weight format DIAGONAL is not"),
        (EXPLICIT.format("TSP", "UPPER_ROW", "1").replace("4", "9999"), "past the limit"),
    ],
)
def test_unsupported_or_damaged_files_are_refused_with_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
