import pandas as pd
import pytest

from lastmile import InputError, lockers

pytestmark = pytest.mark.filterwarnings("ignore::lastmile.InputWarning")
CUSTOMERS = "id,x,y,earliest,latest,lockers\n007,1.5,2,60,570,\nNA,3,4,0,60,f\nZoë,5,6,0,60,\n"


def folder_with(path, customers, encoding="utf-8"):
    path.mkdir(exist_ok=True)
    (path / "depot.csv").write_text("id,x,y\nd,0,0\n")
    (path / "lockers.csv").write_text("id,x,y,capacity\nf,1,1,3\n")
    (path / "customers.csv").write_bytes(customers.encode(encoding))
    return path


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CUSTOMERS, "utf-8-sig"),
        (CUSTOMERS.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (CUSTOMERS.replace(",", ";").replace(".", ","), "cp1252"),
        ("Monday, north\n\n" + CUSTOMERS.replace("id,x", " ID , X") + ",,,\n", "utf-8"),
        (CUSTOMERS.replace("570", "09:30").replace("lockers", "lockers,note"), "utf-8"),
    ],
)
def test_files_as_people_save_them(tmp_path, text, encoding):
    clean = lockers.read(folder_with(tmp_path / "clean", CUSTOMERS))
    assert clean.customers["id"].tolist() == ["007", "NA", "Zoë"]
    assert lockers.read(folder_with(tmp_path / "saved", text, encoding)) == clean


def test_folders_workbooks_and_frames_read_back_equal(tmp_path):
    instance = lockers.read(folder_with(tmp_path / "in", CUSTOMERS), radius=7.5, scheme="F2")
    instance.write(tmp_path / "out")
    with pd.ExcelWriter(tmp_path / "day.xlsx") as workbook:
        for file in (tmp_path / "out").iterdir():
            table = pd.read_csv(file, dtype={"id": str}, keep_default_na=False)
            table.to_excel(workbook, sheet_name=file.stem, index=False)
    for source in (tmp_path / "out", tmp_path / "day.xlsx", instance.tables()):
        assert lockers.read(source) == instance
    assert instance != instance.with_settings(radius=8)


def test_errors_are_reported_together(tmp_path):
    text = 'id,x,y,earliest,latest\na,"1,234",2,0,60\na,1,,0,inf\nb,1,2,0,60,surplus\n'
    with pytest.raises(InputError) as error:
        lockers.read(folder_with(tmp_path, text), radios=3)
    for expected in [
        "customers.csv, row 2, column x: '1,234' is ambiguous",
        "row 3, column y: it is empty",
        "row 3, column latest: 'inf' is not a finite number",
        "row 3, column id: 'a' appears twice",
        "row 4: 6 cells, but the header has 5",
        "unknown setting 'radios': did you mean 'radius'?",
    ]:
        assert expected in str(error.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            CUSTOMERS.replace("earliest", "erliest"),
            "no column 'earliest'; the nearest is 'erliest'",
        ),
        (CUSTOMERS.replace("lockers", "locker"), "no column 'lockers'; the nearest is 'locker'"),
        (CUSTOMERS.replace(",f", ",g"), "row 3, column lockers: unknown locker 'g'"),
        (CUSTOMERS.replace("NA", "f"), "'f' is also an id in customers"),
        ("", "it is empty"),
    ],
)
def test_a_bad_table_is_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        lockers.read(folder_with(tmp_path, text))
