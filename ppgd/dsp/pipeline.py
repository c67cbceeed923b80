"""Samples in, records out. The stages themselves are laid out in chain.py."""

import ctypes
import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ppgd.dsp import chain
from ppgd.dsp.compiler import compiled
from ppgd.dsp.kernels import outbox
from ppgd.dsp.kernels.state import dtype, new_state, pack, unpack, view
from ppgd.dsp.stages import Chain, prepare, tune
from ppgd.dsp.wave.fir import PAST, Design
from ppgd.dsp.wave.grid import MAX_RATE_HZ, MIN_RATE_HZ
from ppgd.dsp.wave.history import MASK, RATE_HZ
from ppgd.records import Record

PIECE = 8192  # samples a call when uncompiled, which bounds the lists made for it


def _new_plain(design: Design) -> Chain:
    state = new_state(Chain)
    prepare(state, design)
    outbox.prepare(state.outbox)
    return state


@cache
def _new_packed(design: Design) -> bytes:
    state = np.zeros(1, dtype(Chain))[0]
    prepare(view(state), design)
    outbox.prepare(state["outbox"])
    return bytes(state.tobytes())


def _address(memory: Any) -> int:
    """This is several times as fast as numpy's own way."""
    return ctypes.addressof(ctypes.c_char.from_buffer(memory)) if len(memory) else 0


class Pipeline:
    """Turns a pulse waveform into readings, beats and variability.

    It is causal, and the records do not depend on how the input is cut into blocks. `jit=False` runs the same code
    without numba, as happens anyway where numba cannot load. `all_records=True` adds breathing and measurements.
    """

    def __init__(self, rate_hz: float, *, fir: Design = "kaiser", jit: bool = True, all_records: bool = False) -> None:
        if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
            raise ValueError(f"the sample rate must be {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz, not {rate_hz:g}")
        self._compiled = compiled() if jit else None
        self._memory = bytearray(_new_packed(fir) if self._compiled else 0)
        self._state: Any = unpack(Chain, self._memory) if self._compiled else _new_plain(fir)
        self._tune(rate_hz)
        # the next untimed sample is `_count` periods after `_origin_s`
        self._origin_s = 0.0
        self._count = 0
        self._finished = False
        view(self._state).vitals.all_records = all_records

    def feed(self, samples: ArrayLike, elapsed_s: ArrayLike | None = None) -> list[Record]:
        """Take the next samples, in any units. NaN is a missing one. `elapsed_s` gives the times of uneven samples."""
        if self._finished:
            raise ValueError("this pipeline is finished: make a new one for more samples")
        values = np.require(np.atleast_1d(samples), np.float64, ["C", "A", "W"])
        if values.ndim != 1:
            raise ValueError(f"samples must be one-dimensional, not of shape {values.shape}")
        if elapsed_s is None:
            ticks = np.arange(self._count, self._count + len(values), dtype=np.float64)
            ticks *= RATE_HZ / self.rate_hz
            ticks += self._origin_s * RATE_HZ
            self._count += len(values)
        else:
            ticks = np.array(elapsed_s, dtype=np.float64, ndmin=1) * RATE_HZ
            if ticks.shape != values.shape or not np.isfinite(ticks).all():
                raise ValueError("elapsed_s must hold one finite time for each sample")
            if len(ticks):
                self._origin_s = ticks[-1] / RATE_HZ
                self._count = 1
        return self._run(values, ticks, last=False)

    def finish(self) -> list[Record]:
        """End the input, and return the records that were still on their way."""
        if self._finished:
            return []
        self._finished = True
        end = (self._origin_s + self._count / self.rate_hz) * RATE_HZ - 0.5
        records = self._run(np.array([math.nan]), np.array([end]), last=False)
        return records + self._run(np.empty(0), np.empty(0), last=True)

    def _tune(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        tune(view(self._state), rate_hz)

    def _run(self, values: NDArray[Any], ticks: NDArray[Any], last: bool) -> list[Record]:
        records: list[Record] = []
        taken = 0
        while True:
            if self._compiled:
                addresses = _address(self._memory), _address(values), _address(ticks)
                taken = self._compiled.run(*addresses, taken, len(values), last)
                records += outbox.drain(self._state["outbox"])
            else:
                piece = values[taken : taken + PIECE].tolist()
                its_ticks = ticks[taken : taken + PIECE].tolist()
                taken += chain.run(self._state, piece, its_ticks, 0, len(piece), last)
                records += outbox.drain(self._state.outbox)
            if taken == len(values):
                return records


class OpenPipeline(Pipeline):
    """What ppgd's own daemon and report need beyond the public pipeline. It is no promise to anyone else."""

    @property
    def stages(self) -> Chain:
        """The state of every stage, as it is now."""
        stages: Chain = view(self._state)
        return stages

    @property
    def form(self) -> str:
        """How the chain runs: as a `library`, inside `numba`, or as plain `python`."""
        return self._compiled.form if self._compiled else "python"

    def compile(self) -> None:
        """Go on compiled, from the very same state."""
        if not self._compiled and (entry := compiled()):
            self._compiled = entry
            self._memory = bytearray(pack(self._state))
            self._state = unpack(Chain, self._memory)

    def end_measurement(self) -> list[Record]:
        """End the measurement here, so that variability and breathing start afresh while the rate runs on."""
        self.stages.vitals.must_close = True
        return self._run(np.empty(0), np.empty(0), last=False)

    def retune(self, rate_hz: float) -> None:
        """The daemon learns the rate late, and may meet another after a reflash."""
        self._tune(rate_hz)

    def wave_after(self, after_s: float) -> tuple[float, list[float]]:
        """Return the start and the values of the last few seconds from `after_s` on, low-passed and pulse upwards.

        They are filtered afresh, since the chain's own wave has its clipped beats rebuilt, and that only later.
        """
        stages = self.stages
        now = stages.history.now
        delay = int(stages.reporter.delay)
        first = max(round(after_s * RATE_HZ) + delay, now - MASK + PAST)
        if first > now:
            return (first - delay) / RATE_HZ, []
        raw = np.take(stages.history.raw, np.arange(first - PAST, now + 1), mode="wrap")
        sign = 1 - 2 * stages.reporter.polarity  # the last beat's, so that noise cannot flip it
        return (first - delay) / RATE_HZ, (sign * np.correlate(raw, stages.fir.taps)).tolist()
