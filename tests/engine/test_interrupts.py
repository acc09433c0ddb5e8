import signal

import pytest

from otalab.engine import interrupts

SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT") if hasattr(signal, name)]


@pytest.fixture(autouse=True)
def _usual_handlers():
    """Whatever started the tests may have left some signals ignored."""
    before = {number: signal.signal(number, signal.default_int_handler) for number in SIGNALS}
    yield
    for number, handler in before.items():
        signal.signal(number, handler)


def interrupts_us(number):
    try:
        signal.raise_signal(number)
    except KeyboardInterrupt:
        return True
    return False


@pytest.mark.parametrize("first", SIGNALS)
def test_a_burst_of_signals_interrupts_once_and_a_later_one_again(first, monkeypatch):
    now_s = 0.0
    monkeypatch.setattr(interrupts.time, "monotonic", lambda: now_s)
    with interrupts.termination_as_interrupt():
        assert interrupts_us(first)
        now_s = 0.9
        assert not any(map(interrupts_us, SIGNALS))
        now_s = 1.1
        assert interrupts_us(first)
    assert signal.getsignal(first) is signal.default_int_handler


def test_a_signal_during_a_recovery_is_held_back_and_not_lost():
    inside = None
    with pytest.raises(KeyboardInterrupt), interrupts.termination_as_interrupt(), interrupts.interrupts_deferred():
        inside = interrupts_us(signal.SIGTERM)
    assert inside is False


def test_an_ignored_signal_stays_ignored():
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    with interrupts.termination_as_interrupt():
        assert not interrupts_us(signal.SIGTERM)


@pytest.mark.skipif(not hasattr(signal, "SIGUSR2"), reason="this system has no such signal")
def test_another_fatal_signal_interrupts_too_unless_the_program_has_a_use_for_it():
    used = []
    with interrupts.termination_as_interrupt():
        assert signal.getsignal(signal.SIGUSR2) is not signal.SIG_DFL and interrupts_us(signal.SIGUSR2)
        with interrupts.interrupts_ignored():
            assert signal.getsignal(signal.SIGUSR2) is signal.SIG_IGN
    before = signal.signal(signal.SIGUSR2, lambda *_: used.append(True))
    with interrupts.termination_as_interrupt(), interrupts.interrupts_ignored():
        assert not interrupts_us(signal.SIGUSR2)
    signal.signal(signal.SIGUSR2, before)
    assert used == [True]


@pytest.mark.skipif(not hasattr(signal, "SIGTSTP"), reason="this system has no such signal")
def test_ctrl_z_interrupts_and_cannot_suspend_the_switching_off():
    before = signal.signal(signal.SIGTSTP, signal.SIG_DFL)
    try:
        with interrupts.termination_as_interrupt():
            assert signal.getsignal(signal.SIGTSTP) is not signal.SIG_DFL and interrupts_us(signal.SIGTSTP)
            with interrupts.interrupts_ignored():
                assert signal.getsignal(signal.SIGTSTP) is signal.SIG_IGN
        assert signal.getsignal(signal.SIGTSTP) is signal.SIG_DFL
    finally:
        signal.signal(signal.SIGTSTP, before)
