"""Signals, and what a callback is given."""

import pickle
import signal

import pytest

import gpusched as gs
from gpusched.search import interrupts
from gpusched.search.interrupts import TERMINATIONS, deferred_interrupt, terminations_as_interrupts


@pytest.fixture(autouse=True)
def usual_handlers():
    usual = {signal.SIGINT: signal.default_int_handler} | dict.fromkeys(TERMINATIONS, signal.SIG_DFL)
    found = {number: signal.signal(number, handler) for number, handler in usual.items()}
    yield
    for number, handler in found.items():
        signal.signal(number, handler)


def test_the_library_leaves_terminations_and_a_programs_own_handler_alone():
    caught, during = [], []
    signal.signal(signal.SIGINT, lambda *_: caught.append(True))

    def callback(_):
        signal.raise_signal(signal.SIGINT)
        during.extend(map(signal.getsignal, TERMINATIONS))

    result = gs.solve(gs.read("ta001"), algorithm="neh", callback=callback)
    assert caught and set(during) == {signal.SIG_DFL} and result.stop_reason == "completed"


def test_a_termination_is_deferred_and_only_a_late_repeat_insists(monkeypatch):
    with terminations_as_interrupts(), deferred_interrupt() as interrupt:
        for number in TERMINATIONS * 2:
            signal.raise_signal(number)
        assert interrupt.requested
        monkeypatch.setattr(interrupts, "_ECHO_SECONDS", -1)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


def test_outside_a_search_a_termination_raises_unless_it_is_ignored():
    signal.signal(TERMINATIONS[1], signal.SIG_IGN)  # as nohup does
    with terminations_as_interrupts():
        assert signal.getsignal(TERMINATIONS[1]) is signal.SIG_IGN
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)


def test_progress_can_be_sent_to_another_process():
    seen = []
    result = gs.solve(gs.read("ta001"), algorithm="neh", callback=seen.append)
    sent = pickle.dumps(seen[-1])
    copy = pickle.loads(sent)
    assert isinstance(copy, gs.Progress) and copy == seen[-1] and len(sent) < 500
    assert (copy.value, copy.order) == (result.value, result.order)
