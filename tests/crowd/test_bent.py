import json

import pytest

from lastmile import InputError, crowd
from lastmile.cli import main

DAY = """Customers:\t2\tCapacity:\t200\tTime Bins\t4 \tVehicles: 1

Cust X Y Demand Start End Service PreBin 0-160 160-320 320-480
D 0 0 0 0 240 0 0 0 0 0
0 30 40 20 0 200 10 20 30 50 0
1 0 10 5 50 80 10 50 50 0 0

Known Requests 1
Cust Arrival Start Deadline Demand Service
1 -1 50 80 5 10

Unknown Requests 1
Cust Arrival Start Deadline Demand Service
0 80 80 200 20 10

Customers appear O times: 0
"""


def test_a_file_gives_a_day_and_its_forecast(tmp_path, capsys):
    (path := tmp_path / "0-100-rc101-1").write_text(DAY)
    day = crowd.read(path)
    assert day.requests.fillna(-1).to_numpy().tolist() == [
        ["1-0", "1", 5, 50, 80, -1],
        ["0-2", "0", 20, 80, 200, 80],
    ]
    # Site 0 is 50 away, so a van must leave for it by 240 - 10 - 2 * 50.
    assert day.frames["forecast"][["id", "from", "until", "probability"]].to_numpy().tolist() == [
        ["0-1", 0, 80, 0.3],
        ["0-2", 80, 130, 0.5],
        ["1-1", 0, 70, 0.5],
    ]
    assert main(["solve", "crowd", str(path), "--iterations", "10", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["objective"] == pytest.approx(60 + 30 * 2**0.5)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Vehicles: 1", "", "line 1: expected the numbers"),
        ("0 30 40", "0 30 x", "line 5: 'x' is not a number"),
        ("1 -1 50", "7 -1 50", "line 10, column node: .*'7'"),
        ("Known Requests 1", "Known Requests 2", "line 12: expected 6 values"),
        ("Unknown Requests 1", "Unknown Requests 0", "line 14: there are more requests"),
        ("200 20 10", "200 20 15", "one service time"),
        (DAY[DAY.index("Unknown") :], "", "ends before"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(tmp_path, old, new, words):
    (path := tmp_path / "day").write_text(DAY.replace(old, new))
    with pytest.raises(InputError, match=words):
        crowd.read(path)


def test_the_public_days_come_as_their_forecasts_say(public):
    came = expected = 0
    paths = sorted(public("bent-van-hentenryck").glob("class*/*"))
    assert paths
    for path in paths:
        day = crowd.read(path)
        forecast, online = day.frames["forecast"].set_index("id"), day.requests.dropna()
        rows = forecast.loc[online["id"]].set_index(online.index)
        assert online["revealed"].between(rows["from"], rows["until"]).all(), path.name
        assert online[["weight", "latest"]].equals(rows[["weight", "latest"]]), path.name
        came, expected = came + len(online), expected + forecast["probability"].sum()
    assert came == pytest.approx(expected, rel=0.05)
    assert crowd.solve(day, iterations=10).details["served"] > 50
