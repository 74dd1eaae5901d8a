import pytest

from lastmile import InputError, lockers

LINES = [
    *["I 2", "F 1", "T 300", "M 5", "delta 4 ", "gamma 2"],
    "0\t5\t0\t0\t200\t0\t0",
    "1\t2.5\t3\t60\t120\t5\t0",
    "2\t7\t1\t0\t60\t5\t0",
    "3\t5\t5\t0\t200\t10\t2",
]


def read_lines(tmp_path, lines):
    path = tmp_path / "day.txt"
    path.write_bytes("\r\n".join(lines).encode())
    return lockers.read(path)


def test_the_authors_format(tmp_path):
    instance = read_lines(tmp_path, LINES)
    assert instance.customers["latest"].tolist() == [120, 60]
    assert instance.lockers[["id", "capacity"]].to_numpy().tolist() == [["3", 2]]
    assert [instance.settings[k] for k in ("horizon", "compensation", "vehicle_cost")] == [
        300,
        4,
        2,
    ]


@pytest.mark.parametrize("kept", range(1, len(LINES)))
def test_a_truncated_file_names_its_last_line(tmp_path, kept):
    with pytest.raises(InputError, match=f"line {kept}: the file ends"):
        read_lines(tmp_path, LINES[:kept])


@pytest.mark.parametrize(
    ("line", "text", "cause"),
    [
        (1, "I two", "'two' is not a number"),
        (3, "M 5", "expected 'T'"),
        (8, "1 2.5 3 60", "expected 7 values"),
        (8, "1 nan 3 60 120 5 0", "column x.*not a finite number"),
        (8, "1 2.5 3 60 20 5 0", "ends before it starts"),
        (9, "2 7 1 0 60 -5 0", "column service.*negative"),
        (9, "2 7 1 0 60 5 9", "only a locker has one"),
        (10, "3 5 5 0 200 10 2.5", "not a whole number"),
        (11, "4 5 5 0 200 10 2", "one node too many"),
    ],
)
def test_a_malformed_line_is_named(tmp_path, line, text, cause):
    with pytest.raises(InputError, match=rf"line {line}\b.*{cause}"):
        read_lines(tmp_path, [*LINES[: line - 1], text, *LINES[line:]])


@pytest.mark.parametrize(
    ("profile", "hours"),
    [("P1", {0, 1, 10, 11}), ("P2", {0, 1, 4, 5, 10, 11}), ("P3", {0, *range(6, 12)})],
)
def test_a_profile_redraws_the_windows_only(profile, hours):
    before = lockers.generate(200, seed=1, radius=9)
    after = lockers.with_profile(before, profile)
    assert set(after.customers["earliest"] / 60) == hours
    assert after.customers[["x", "y"]].equals(before.customers[["x", "y"]])
    assert after.settings == before.settings


def test_the_generator_has_the_authors_lockers(public):
    theirs = lockers.read(public("mancini-gansterer/r25_5_1.txt"))
    ours = lockers.generate(25)
    assert ours.lockers.equals(theirs.lockers)
    assert ours.depot.equals(theirs.depot)
    assert {**ours.settings, "max_vehicles": 5} == theirs.settings
