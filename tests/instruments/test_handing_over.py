"""What happens to an instrument between its last user, the lab's own commands, a run and its next user."""

import pytest
from pydantic import ValidationError
from rf_bench import rig

from otalab.errors import InstrumentError
from otalab.instruments.driver import ScpiOptions


def test_the_labs_own_commands_follow_the_reset():
    with rig("generator", "rs-smb", after_reset=["POW:LIM 5", "POW:OFFS 1.5"]) as made:
        made.driver.finish_reset()
        assert (made.front_end.state["limit"], made.front_end.state["offset"]) == (5, 1.5)


def test_a_command_of_the_lab_that_is_refused_is_named():
    with rig("generator", "rs-smb", after_reset="OOPS 1") as made, pytest.raises(InstrumentError, match="'OOPS 1'"):
        made.driver.finish_reset()


@pytest.mark.parametrize(("command", "words"), [("FREQ?", "query"), ("A\nB", "one line"), ("", "one line")])
def test_only_settings_can_follow_the_reset(command, words):
    assert ScpiOptions(after_reset="DISP:TEXT 'ready?'").after_reset == ("DISP:TEXT 'ready?'",)
    with pytest.raises(ValidationError, match=words):
        ScpiOptions.model_validate({"after_reset": command})


@pytest.mark.parametrize(
    ("role", "name"),
    [
        ("vna", "rs-znb"),
        ("analyser", "rs-fsw"),
        ("analyser", "rigol-dsa800"),
        ("generator", "keysight-mxg"),
        ("generator", "rs-smw"),
    ],
)
def test_the_front_panel_is_freed(role, name):
    with rig(role, name) as made:
        assert not made.front_end.is_local
        made.close()
        assert made.front_end.is_local and made.front_end.errors == []


def test_a_unit_that_was_only_asked_is_sent_nothing():
    with rig("analyser", "rs-fsw", reset=False) as made:
        made.driver.open()
        made.close()
        assert made.sent == []


def test_a_garbled_reply_is_not_taken_for_a_changed_setting(monkeypatch):
    with rig("generator", "rs-smb") as made:
        made.driver.transmit_cw(1e9, 0)
        replies = iter(["?0000", "1000000000"])
        monkeypatch.setattr(made.driver.scpi, "query", lambda query: next(replies))
        with pytest.raises(InstrumentError, match=r"answered 'FREQ\?' with"):
            made.driver.verify_settings()
