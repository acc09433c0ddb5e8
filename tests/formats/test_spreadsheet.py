import math

import openpyxl
import pytest

from otalab.errors import InputError
from otalab.formats import spreadsheet


def test_sheet_names_become_legal_and_distinct(tmp_path):
    spreadsheet.write_xlsx(tmp_path / "a.xlsx", [(title, []) for title in ("a/b", "A B", "?", "x" * 40)])
    assert openpyxl.load_workbook(tmp_path / "a.xlsx").sheetnames == ["a b", "A B (2)", "(3)", "x" * 31]


def test_numbers_stay_numbers_and_text_stays_text(tmp_path):
    spreadsheet.write_xlsx(tmp_path / "a.xlsx", [("a", [[0, -1.5, -math.inf, None, "=1+1", "007"]])])
    (row,) = openpyxl.load_workbook(tmp_path / "a.xlsx")["a"]
    assert [cell.value for cell in row] == [0, -1.5, "-inf", None, "=1+1", "007"]
    assert {cell.data_type for cell in row} == {"n", "s"}


def test_too_many_rows_leave_no_file(tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheet, "MAX_SHEET_ROWS", 2)
    with pytest.raises(InputError, match="write CSV instead"):
        spreadsheet.write_xlsx(tmp_path / "a.xlsx", [("a", [[1], [2], [3]])])
    assert not list(tmp_path.iterdir())
