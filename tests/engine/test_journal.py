import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from otalab.engine.journal import Journal, records
from otalab.errors import InputError, MeasurementError

VALUES = st.recursive(
    st.none() | st.booleans() | st.floats(allow_nan=False, allow_infinity=False) | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=3),
    max_leaves=6,
)


def record(value):
    return {"type": "reading", "time_s": 1.0, "value": value}


@given(st.lists(VALUES, max_size=5), st.floats(0, 1), st.sampled_from([b"", b"\0" * 9]))
def test_a_journal_cut_anywhere_keeps_its_whole_records_and_can_go_on(values, share, rubbish):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "journal.jsonl")
        with Journal(path) as journal:
            for value in values:
                journal.append(record(value))
        kept = path.read_bytes()[: round(share * path.stat().st_size)]
        path.write_bytes(kept + rubbish)
        with Journal(path) as journal:
            journal.append(record("more"))
        assert list(records(path)) == [*map(record, values[: max(kept.count(b"\n") - 1, 0)]), record("more")]


def test_damage_in_the_middle_is_named_and_nothing_is_cut_off(tmp_path):
    path = tmp_path / "journal.jsonl"
    text = '{"format":1}\n{"type":"rea\n{"type":"end","time_s":1}\n'
    path.write_text(text)
    with pytest.raises(InputError, match=r"journal\.jsonl:2: this line is damaged"):
        Journal(path)
    assert path.read_text() == text


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "journal.jsonl").write_text('{"format":99}\n')
    with pytest.raises(InputError, match="newer otalab"):
        list(records(tmp_path / "journal.jsonl"))


def test_not_a_number_never_becomes_a_reading(tmp_path):
    with Journal(tmp_path / "journal.jsonl") as journal, pytest.raises(MeasurementError):
        journal.append(record(float("nan")))
    assert list(records(journal.path)) == []
