import re
import zipfile

import pytest
import xlsxwriter
from samples import write

from otalab.errors import InputError
from otalab.formats import sheets
from otalab.formats.table import read_table

WANTED = ("angle_deg", "level_dbm")
CLEAN = "Angle (°),Level (dBm)\n0,-1.5\n15,2.25\n"


def columns(path):
    table = read_table(path, WANTED)
    return [table.numbers(heading).tolist() for heading in WANTED]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    assert columns(write(tmp_path, CLEAN.replace("\n", "\r\n"), encoding=encoding)) == [[0, 15], [-1.5, 2.25]]


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\nAngle (°);Level (dBm)\n0;-1,5\n15;2,250\n",
        "ANGLE [DEG]\tLEVEL [DBM]\n0,000\t−1,500\n15,000\t2,250\n",
        'Angle (°),Level (dBm)\n0,"-1,5"\n15,"2,25"\n',
        "Chamber 2, angle (deg) against level (dBm)\n\n,\n Angle (°) , Level (dBm) ,\n\n0 , -1.5,\n,,\n15,\xa02.25,\n",
        "Angle (deg)   Level (dBm)\n-----------   ------\n  0   -1.5\n 15    2.25\n",
        "# angle_deg level_dbm\n0 -1.5e0\n15 2.25\n",
        "Angle,Level\n(deg),(dBm)\n0,-1.5\n15,2.25",
        '"Angle\n(°)","Level\n(dBm)"\r0,-1.5\r15,2.25\r',
        "Angle (°),Level (dBm)\n0°,-1.5 dBm\nAngle (°),Level (dBm)\n15°,+2.25 dBm\n",
        "| Angle (°) | Level (dBm) |\n|---|---|\n| 0 | -1.5 |\n| 15 | 2.25 |\n",
    ],
)
def test_layouts(tmp_path, text):
    assert columns(write(tmp_path, text)) == [[0, 15], [-1.5, 2.25]]


@pytest.mark.parametrize("cell", ["1,950.5", "1.950,5", "1 950,5", "1'950.5"])
def test_grouped_thousands(tmp_path, cell):
    assert columns(write(tmp_path, f"angle_deg\tlevel_dbm\n0\t{cell}"))[1] == [1950.5]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ('0,"1,950"', ":3: level_dbm: '1,950' is ambiguous"),
        ('"0,5",1.950', ":3: level_dbm: '1.950' is ambiguous"),
        ("0,1,5", ":3: 3 values under 2 headings; with decimal commas"),
        ("0,1\n\n15", ":5: 1 values under 2 headings"),
        ("0,", ":3: level_dbm is empty"),
        ("0,nan", ":3: level_dbm is 'nan', not a number"),
        ("0,1_0", "not a number"),
        ("0,1 W", "not a number"),
        ("#N/A,1", ":3: angle_deg is '#N/A'"),
        ("", ":2: there are headings but no rows"),
    ],
)
def test_errors_name_the_line(tmp_path, rows, message):
    with pytest.raises(InputError, match=re.escape(message)):
        columns(write(tmp_path, f"A title\nangle_deg,level_dbm\n{rows}\n"))


def test_text_columns_keep_their_words_and_lines(tmp_path):
    text = 'source,value,note\n"cable, 2 m", 0.2\n\n"probe\nripple",,=1+1\n12" horn,1,x\n'
    table = read_table(write(tmp_path, text), ["source"], short_rows=True)
    assert (table.texts("source"), table.lines) == (["cable, 2 m", "probe ripple", '12" horn'], [2, 4, 6])
    assert table.numbers("value", blank=0).tolist() == [0.2, 0, 1]


def workbook(path, **pages):
    with xlsxwriter.Workbook(path) as book:
        for name, rows in pages.items():
            page = book.add_worksheet(name)
            for number, row in enumerate(rows):
                page.write_row(number + 2, 1, row)
    return path


def test_a_workbook_is_known_by_content_and_names_its_sheet_and_row(tmp_path):
    rows = [["Angle\n(°)", "Level (dBm)", "Note"], [0, -1.5, 'a "b"'], [15, "2.25"]]
    assert columns(workbook(tmp_path / "a.csv", Cover=[["Report"]], Data=rows)) == [[0, 15], [-1.5, 2.25]]
    with pytest.raises(InputError, match=r"b.xlsx\[Data\]:6: level_dbm is empty"):
        columns(workbook(tmp_path / "b.xlsx", Cover=[["Report"]], Data=[*rows, [30]]))
    with pytest.raises(InputError, match="'Old' and 'New' both hold"):
        columns(workbook(tmp_path / "c.xlsx", Old=rows, New=rows))


def test_limits_and_files_that_are_not_tables(tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "MAX_TABLE_BYTES", 2**20)
    monkeypatch.setattr(sheets, "MAX_LINES", 1000)
    for name, size in (("packed", 2**21), ("other", 1)):
        with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("sheet.xml", "0" * size)
    write(tmp_path, "0" * 2**21, "large")
    write(tmp_path, "\n" * 2000, "long")
    write(tmp_path, "\n" + "0," * 510_000, "wide")
    (tmp_path / "binary").write_bytes(bytes(range(256)))
    causes = {"packed": "unpacks to more", "other": "not a readable xlsx", "large": "limit of 1 MiB"}
    causes |= {"wide": "wide:2: longer than the limit"}
    for name, cause in (
        causes | {"long": "1,000 lines", "binary": "not a text file", "absent": "cannot be read"}
    ).items():
        with pytest.raises(InputError, match=cause):
            columns(tmp_path / name)
