"""A plain pulse always gets its numbers, whichever way it comes in. Silence fails these tests."""

import warnings

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pytest import approx

import ppgd
from tests.ordinary import PULSES
from tests.playback import delayed, play
from tests.signals import assert_numbers, only, readings

quickly = settings(phases=[Phase.generate])


def assert_analysed(pulse, *source):
    with warnings.catch_warnings(action="error"):
        found = ppgd.analyze(*source)
    assert_numbers(pulse, found.readings, found.measurements)
    assert (found.summary.lines_dropped, found.summary.duration_s) == (0, approx(pulse.seconds, abs=0.05))


@settings(quickly, max_examples=200)
@given(PULSES)
def test_as_an_array(pulse):
    assert_analysed(pulse, pulse.samples, pulse.rate_hz)


@pytest.mark.slow
@quickly
@given(pulse=PULSES, stamped=st.booleans())
def test_as_a_file(tmp_path, pulse, stamped):
    path = tmp_path / "pulse.csv"
    path.write_bytes(b"time_ms,value\r\n" * stamped + b"".join(line for _, line in pulse.lines(stamped)))
    assert_analysed(pulse, path, None if stamped else pulse.rate_hz)


@pytest.mark.slow
@quickly
@given(PULSES, st.booleans(), st.sampled_from([0, 0.004, 0.016]))
def test_on_a_port(pulse, stamped, jitter_s):
    played = play(delayed(pulse.lines(stamped), np.random.default_rng(pulse.seed), jitter_s))
    assert_numbers(pulse, readings(played.records), only(ppgd.Measurement, played.records))
    assert (played.stream.samples, played.problems) == (len(pulse.samples), set())
