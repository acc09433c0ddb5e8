"""Formats that otalab recognises but does not read, so that a refusal can name them and say what to export."""

import re
from pathlib import Path

from otalab.errors import InputError

_AS_TABLE = "save the values as a CSV table with headings"
_FAR_FIELD = "export the far field as a table of theta, phi and gain"
_NEAR_FIELD = "a near field gives no gain; export the far field, or give a table of the near field to `otalab nf2ff`"
_SIGNATURES = (
    (b"\xd0\xcf\x11\xe0", "an old or encrypted Excel file", "save it as plain xlsx or as CSV"),
    (b"%PDF-", "a PDF document", _AS_TABLE),
    (b"MATLAB ", "a MATLAB file", _AS_TABLE),
    (b"\x89HDF", "an HDF5 file", _AS_TABLE),
    (b"\x93NUMPY", "a NumPy array", _AS_TABLE),
    (b"\x1f\x8b", "a gzip archive", "unpack it first"),
    (b"\x89PNG", "a picture", _AS_TABLE),
    (b"\xff\xd8\xff", "a picture", _AS_TABLE),
)
# What the top of a text file holds, in lower case.
_MARKS = (
    (r"mininec|mini-numerical electromagnetics", "MININEC's output", f"{_FAR_FIELD}, or solve it with NEC-2"),
    (r"##\s*file type:\s*(electric|magnetic) near", "a FEKO near field", _NEAR_FIELD),
    (r"grid output min:|(vector|scalar) data \"", "an HFSS field on a grid (.fld)", _NEAR_FIELD),
    (r"values of the scattered electric field|feko.*\n(.*\n){0,40}.*memory", "FEKO's .out listing", "export .ffe"),
    (r"^\s*citifile", "a CITIfile", "save the trace as Touchstone or CSV"),
    (r"^\s*begin_<parameters>", "a Remcom .uan pattern", _FAR_FIELD),
    (r"^\s*revnum:", "an NSMA pattern", "export MSI (Planet), or a table of theta, phi and gain"),
    (r"^\s*gw[\s,]+\d[\s\S]*^\s*ge\b", "a NEC input deck", "run the solver, and give its output"),
    (r"\A\s*<(\?xml|!doctype|html)", "an XML or HTML document", _AS_TABLE),
    (r"\A\s*[\[{]\s*[\"{]", "a JSON document", _AS_TABLE),
)
_HEAD_LINES = 400


def refuse_foreign_bytes(path: Path, data: bytes) -> None:
    """Raise InputError if the file starts as a binary format that is known and not read."""
    for signature, name, advice in _SIGNATURES:
        if data.startswith(signature):
            raise InputError(f"{path}: {name}, which otalab does not read; {advice}")


def refuse_foreign_text(path: Path, lines: list[str]) -> None:
    """Raise InputError if the lines are those of a format that is known and not read."""
    head = "\n".join(line[:200] for line in lines[:_HEAD_LINES] if line.strip()).lower()
    for mark, name, advice in _MARKS:
        if re.search(mark, head, re.M):
            raise InputError(f"{path}: this is {name}, which is not read here; {advice}")
