import numpy as np

from ppgd.daemon.wall_clock import WallClock
from ppgd.faults import Faults


def test_logged_time_follows_the_host_for_a_day():
    rng = np.random.default_rng(0)
    for pace in (1.003, 0.997):
        clock = WallClock(Faults())
        for elapsed_s in range(1, 86_400, 3):
            clock.anchor(elapsed_s, elapsed_s * pace + rng.exponential(0.05), 1e9)
            assert abs(clock.epoch_of(elapsed_s) - 1e9 - elapsed_s * pace) < 0.5
