"""Whichever reply is garbled or cut off, every driver gives the right value or an error, and a reset mends it."""

from itertools import count

import numpy as np
import pytest
from rf_bench import drivers_of, rig

from otalab.errors import InstrumentError, MeasurementError
from otalab.instruments.link import Link, LinkTimeout

CASES = [(role, name) for role in ("vna", "analyser", "generator", "power_sensor") for name in drivers_of(role)]
SET_UP = {
    "vna": lambda vna: vna.configure([1e9, 2e9], 0, 100),
    "analyser": lambda analyser: analyser.configure_channel(1e9, 5e6),
    "generator": lambda generator: generator.transmit_cw(1e9, 0),
    "power_sensor": lambda sensor: sensor.configure(1e9),
}
READ = {"vna": "measure", "analyser": "read_power_dbm", "generator": "confirm", "power_sensor": "read_power_dbm"}


def damage_reply(patch, front_end, position, change):
    """Gives a list that is filled once that many replies have been sent."""
    respond, counter, damaged = front_end.respond, count(), []

    def respond_badly(line):
        reply = respond(line)
        if reply is None or next(counter) != position:
            return reply
        damaged.append(line)
        return change(reply)

    patch.setattr(front_end, "respond", respond_badly)
    return damaged


@pytest.mark.parametrize(("role", "name"), CASES)
def test_garbage_in_any_reply_of_a_reading_is_an_error(role, name, monkeypatch):
    keys = {"survey": False} if name in ("siglent-ssa3000x", "rigol-dsa800") else {}
    with rig(role, name, **keys) as made:
        made.inject(1e9, -30, 1e6)
        made.connect_cable("vna", "vna")
        read = getattr(made.driver, READ[role])
        SET_UP[role](made.driver)
        expected = read()
        for position in count():
            with monkeypatch.context() as patch:
                damaged = damage_reply(patch, made.front_end, position, lambda reply: b"\xfe?" + reply[-1:].strip())
                try:
                    read()
                except InstrumentError, MeasurementError:
                    assert damaged
                else:
                    assert not damaged, f"garbage was taken as the answer to {damaged}"
                    break
            made.room.clock.sleep(1)
            made.driver.reset()
            SET_UP[role](made.driver)
            assert np.array_equal(read(), expected)
        assert position > 0


@pytest.mark.parametrize(("role", "name"), [(role, name) for role, name in CASES if role in ("vna", "analyser")])
def test_a_trace_that_lacks_its_second_half_is_an_error(role, name, monkeypatch):
    """Well formed, as when an instrument is read while it still sweeps."""
    with rig(role, name) as made:
        if role == "vna":
            made.driver.configure([1e9, 2e9], 0, 100)
            source = "trace"
        else:
            made.driver.configure_tone(1e9)
            source = "result"
        whole = getattr(made.front_end, source)
        monkeypatch.setattr(made.front_end, source, lambda *a: np.array_split(whole(*a), 2)[0])
        with pytest.raises(InstrumentError, match="returned"):
            getattr(made.driver, READ[role])()


@pytest.mark.parametrize("name", drivers_of("vna"))
def test_a_sweep_that_takes_longer_than_stated_is_waited_for(name, monkeypatch):
    """It should take 12 s and takes 15.6 s, with a time-out of 5 s."""
    with rig("vna", name, timeout="5 s") as made:
        made.driver.configure(np.linspace(1e9, 2e9, 101), 0, 10)
        monkeypatch.setattr(made.front_end, "sweep_s", lambda: 15.6)
        clock, send, receive, sent_s = made.room.clock, Link.send, Link.receive_line, []

        def receive_in_chamber_time(link):
            line = receive(link)
            if clock.now_s() - sent_s[-1] > link._timeout_s:
                raise LinkTimeout
            return line

        def send_and_note_the_time(link, text):
            sent_s.append(clock.now_s())
            send(link, text)

        monkeypatch.setattr(Link, "send", send_and_note_the_time)
        monkeypatch.setattr(Link, "receive_line", receive_in_chamber_time)
        assert made.driver.measure().size == 101
        assert clock.now_s() - sent_s[0] > 15.6
