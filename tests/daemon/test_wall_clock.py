import numpy as np
import pytest
from pytest import approx

from ppgd.daemon import time_sync
from ppgd.daemon.wall_clock import WallClock
from ppgd.faults import Faults


def test_logged_time_follows_the_host_for_a_day():
    rng = np.random.default_rng(0)
    for pace in (1.003, 0.997):
        clock = WallClock(Faults())
        for elapsed_s in range(1, 86_400, 3):
            clock.anchor(elapsed_s, elapsed_s * pace + rng.exponential(0.05), 1e9)
            assert abs(clock.epoch_of(elapsed_s) - 1e9 - elapsed_s * pace) < 0.5


@pytest.mark.parametrize(("synced", "correction_s"), [(False, 500), (None, 500), (True, 0)])
def test_step_corrects_earlier_times_only_if_the_clock_had_not_been_set(monkeypatch, synced, correction_s):
    monkeypatch.setattr(time_sync, "is_synced", lambda: synced)
    clock = WallClock(Faults())
    assert clock.anchor(1, 1, 1e9) == 0
    monkeypatch.setattr(time_sync, "is_synced", lambda: True)
    assert [clock.anchor(2, 2, 1e9), clock.anchor(3, 3, 1e9 + 500), clock.anchor(4, 4, 1e9)] == [0, correction_s, 0]


def test_kernel_says_whether_the_clock_is_synchronised():
    assert time_sync.is_synced() in (True, False)


def test_time_never_runs_backwards_and_keeps_step():
    rng, clock, times_s = np.random.default_rng(0), WallClock(Faults()), []
    for elapsed_s in np.arange(8, 200, 0.16):
        clock.anchor(elapsed_s, elapsed_s + rng.uniform(0, 0.4), 1e9 - 0.05 * (elapsed_s > 100))
        times_s.append(clock.epoch_of(elapsed_s - 8))
    assert np.diff(times_s) == approx(0.16, rel=0.011)
