"""The last ten seconds of signal on the 100 Hz grid, which the stages write and look back into."""

from typing import Annotated

from ppgd.dsp.kernels.state import State, kernel

RATE_HZ = 100
WINDOW = 8 * RATE_HZ  # what a reading describes
LENGTH = 1024
MASK = LENGTH - 1


class History(State):
    """Rings indexed by `tick & MASK`. The last three line up with each other, and lag `raw` by the FIR's delay."""

    now: int  # the newest tick
    whole_since: int  # the first tick after the latest gap
    last_data: int  # the newest tick that had a sample
    raw: Annotated[list[float], LENGTH]
    wave: Annotated[list[float], LENGTH]  # low-passed
    pulse: Annotated[list[float], LENGTH]  # less its baseline and any tone
    slope: Annotated[list[float], LENGTH]


@kernel
def resume(history: History, value: float) -> None:
    """Samples start again at `value`. Move the past to that level, so that no stage sees a step."""
    shift = value - history.raw[(history.now - 1) & MASK]
    for i in range(LENGTH):
        history.raw[i] += shift
        history.wave[i] += shift
    history.whole_since = history.now
