"""A signal ends a command wherever it lands. Each program here sends itself one."""

import signal
import subprocess
import sys

import pytest

PROGRAM = """
import contextlib, ctypes, signal, time
from rankfill.cli.stopping import stoppable

def stop(*_):
    signal.raise_signal({number})

signal.signal(signal.SIGINT, {ctrl_c})
with stoppable():
    try:
        {work}
        for _ in range({ticks}):
            time.sleep(0.01)
        print("finished")
    finally:
        {cleaning}
        print("cleaned")
"""
PLACES = {
    "plain code": "stop()",
    "a class definition": "type('A', (), {'a': type('B', (), {'__set_name__': stop})()})",
    "a finalizer": "type('A', (), {'__del__': stop})()",
    "a callback from C": "ctypes.CFUNCTYPE(None)(stop)()",
    "code that catches everything": "with contextlib.suppress(BaseException): stop()",
}


def run(number, work, cleaning="pass", ticks=3000, ctrl_c="signal.default_int_handler"):
    program = PROGRAM.format(
        number=int(number), work=work, cleaning=cleaning, ticks=ticks, ctrl_c=ctrl_c
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stderr == ""
    return done.returncode, done.stdout.split()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("place", PLACES)
def test_it_stops_and_cleans_up(place, number):
    assert run(number, PLACES[place]) == (128 + number, ["cleaned"])


def test_only_a_second_ctrl_c_cuts_the_cleaning_short():
    assert run(signal.SIGINT, "stop()", "time.sleep(0.3)") == (130, ["cleaned"])
    assert run(signal.SIGTERM, "stop()", "stop()") == (143, ["cleaned"])
    assert run(signal.SIGINT, "stop()", "stop()") == (130, [])


def test_an_ignored_ctrl_c_stays_ignored():
    ended = run(signal.SIGINT, "stop()", ticks=1, ctrl_c="signal.SIG_IGN")
    assert ended == (0, ["finished", "cleaned"])
