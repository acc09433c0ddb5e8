"""docs/api.md is what the docstrings say."""

import runpy
from pathlib import Path

import otalab
from otalab import procedures, roles

DOCS = Path(__file__).resolve().parent.parent / "docs"


def test_the_page_is_up_to_date():
    fresh = runpy.run_path(str(DOCS / "api_page.py"))["page"]()
    assert (DOCS / "api.md").read_text(encoding="utf-8") == fresh, "docs/api.md is stale; run `make api-page`"


def test_the_page_has_every_exported_name():
    text = (DOCS / "api.md").read_text(encoding="utf-8")
    names = [*otalab.__all__, *procedures.__all__, *roles.__all__]
    assert [name for name in names if f"`{name}`" not in text] == []
