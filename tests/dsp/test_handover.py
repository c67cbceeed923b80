import pytest
from pytest import approx

from tests.dsp.test_measurement import measurements, off
from tests.signals import pulse


@pytest.mark.parametrize("lifted_s", [0.5, 2, 5])
@pytest.mark.parametrize(("first_bpm", "second_bpm"), [(62, 80), (90, 70), (60, 120)])
def test_quick_handover_gives_each_person_a_result(first_bpm, second_bpm, lifted_s):
    first, second = measurements(pulse(40, first_bpm), off(lifted_s), pulse(50, second_bpm, seed=3))
    assert (first.min_bpm, first.max_bpm) == approx((first_bpm, first_bpm), rel=0.04)
    assert (second.min_bpm, second.max_bpm) == approx((second_bpm, second_bpm), rel=0.04)
    assert first.elapsed_s + first.duration_s == approx(41, abs=2)


@pytest.mark.parametrize("lifted_s", [0.5, 2, 5])
@pytest.mark.parametrize("person", [{}, {"variability": 0.2, "breaths_per_min": 5}])
def test_shifting_a_finger_gives_one(lifted_s, person):
    assert len(measurements(pulse(40, 70, **person), off(lifted_s), pulse(50, 76, seed=3, height=120, **person))) == 1
