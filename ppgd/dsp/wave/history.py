"""The last ten seconds of signal on the 100 Hz grid, which the stages write and look back into."""

from typing import Annotated

from ppgd.dsp.kernels.state import State, inline_kernel, kernel

RATE_HZ = 100
WINDOW = 8 * RATE_HZ  # what a reading describes
BLOCK = RATE_HZ  # the most ticks that a stage takes at once: its settings change each second
LENGTH = 1024
MASK = LENGTH - 1


class History(State):
    """Rings indexed by `tick & MASK`. The last three line up with each other, and lag `raw` by the FIR's delay."""

    newest: int  # the last tick in `raw`
    now: int  # the last that has passed every stage, which is at most a block earlier
    whole_since: int  # the first tick after the latest gap
    last_data: int  # the newest tick that had a sample
    raw: Annotated[list[float], LENGTH]
    wave: Annotated[list[float], LENGTH]  # low-passed
    pulse: Annotated[list[float], LENGTH]  # less its baseline and any tone
    slope: Annotated[list[float], LENGTH]


@kernel
def resume(history: History, value: float) -> None:
    """Samples start again at `value`, on the next tick. Move the past to that level, so that no stage sees a step."""
    shift = value - history.raw[history.newest & MASK]
    for i in range(LENGTH):
        history.raw[i] += shift
        history.wave[i] += shift
    history.whole_since = history.newest + 1


@inline_kernel
def block_size(first: int, end: int) -> int:
    """Never over `BLOCK` anyway. The bound lets the compiler drop its index checks, and so vectorise."""
    return max(0, min(end - first, BLOCK))
