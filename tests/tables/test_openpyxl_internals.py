"""What we rely on in openpyxl beyond its documentation. Run these before allowing a new version."""

import zipfile

import openpyxl
import pytest

from lastmile import InputError, carriers
from lastmile.tables.files.raw import UncomputedFormula
from lastmile.tables.files.workbooks import open_workbook


def test_merged_cells_and_hidden_rows_are_found(tmp_path):
    workbook = openpyxl.Workbook()
    for row in (["a", 1], ["b"], ["c", 3]):
        workbook.active.append(row)
    workbook.active.merge_cells("B1:B2")
    workbook.active.row_dimensions[3].hidden = True
    workbook.save(tmp_path / "day.xlsx")

    with open_workbook(tmp_path / "day.xlsx") as opened:
        sheet = opened.read_sheet("Sheet", as_shown=True)
    assert sheet.rows == [(1, ["a", 1]), (2, ["b", 1]), (3, ["c", 3])]
    assert sheet.notes == [
        "each of the merged cells B1:B2 has their value",
        "hidden rows are read like the others: 3",
    ]


def test_a_formula_that_gave_empty_text_differs_from_one_without_a_value(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(['=""', "=1+1"])
    workbook.save(tmp_path / "new.xlsx")
    # Mark the first formula as Excel does once it has computed it.
    with (
        zipfile.ZipFile(tmp_path / "new.xlsx") as source,
        zipfile.ZipFile(tmp_path / "computed.xlsx", "w") as target,
    ):
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b'<c r="A1"', b'<c r="A1" t="str"'))

    with open_workbook(tmp_path / "computed.xlsx") as opened:
        [(_, [computed, uncomputed])] = opened.read_sheet("Sheet", as_shown=True).rows
    assert computed is None
    assert isinstance(uncomputed, UncomputedFormula)


def test_a_number_keeps_its_17th_digit(tmp_path):
    instance = carriers.generate(1)
    instance.parcels["profit"] = 0.1 + 0.2
    instance.write(tmp_path / "day.xlsx")
    assert carriers.read(tmp_path / "day.xlsx").parcels["profit"].tolist() == [0.30000000000000004]


def test_we_refuse_the_same_control_characters_as_openpyxl(tmp_path):
    instance = carriers.generate(1)
    for character in "\x00\x08\x0b\x0c\x0e\x1f":
        instance.parcels["id"] = f"a{character}b"
        with pytest.raises(InputError, match="control character"):
            instance.write(tmp_path / "day.xlsx")

    instance.parcels["id"] = "a\tb\nc"
    instance.write(tmp_path / "day.xlsx")
    assert carriers.read(tmp_path / "day.xlsx") == instance
