"""Lets the signal choose among columns: each is tried in a pipeline of its own, and the clearest pulse is taken."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from ppgd.dsp import compiler
from ppgd.dsp.pipeline import OpenPipeline
from ppgd.dsp.rate.staircase import LIVELY_PER_S
from ppgd.errors import InputError
from ppgd.recordings.gaps import Shortener
from ppgd.recordings.recording import Block, Recording, supported
from ppgd.records import Reading

CLEARER = 1.05  # times the merit of a likelier column, to be taken in its place
RIVAL = 0.5  # of the best merit: a weaker pulse elsewhere is no reason to ask
OTHER_RATE = 0.1
LATELY_S = 2.0  # over which the changes of value are counted
ENOUGH_RATES = 30
ROUND_S, SHORTEST_S, MOST_SAMPLES = 10, 60, 1_000_000  # the last over all columns, once each has had the shortest try


class Trial:
    def __init__(self, name: str, rate_hz: float, jit: bool) -> None:
        self.name, self.rated = name, list[Reading]()
        self._pipeline = OpenPipeline(supported(rate_hz), jit=jit)
        self._last, self._changes_per_s = math.nan, 0.0
        self.elapsed_s = 0  # of the latest reading

    def feed(self, block: Block) -> None:
        if len(values := block.values[np.isfinite(block.values)]):
            seconds, changes = (
                len(values) / self._pipeline.rate_hz,
                np.count_nonzero(np.diff(values, prepend=self._last)),
            )
            self._changes_per_s += min(1, seconds / LATELY_S) * (changes / seconds - self._changes_per_s)
            self._last = values[-1]
        if compiler.is_loaded():
            self._pipeline.compile()
        for record in self._pipeline.feed(block.values, block.elapsed_s):
            if isinstance(record, Reading):
                self.elapsed_s = record.elapsed_s
                if record.bpm and self.is_lively:
                    self.rated.append(record)

    @property
    def gone_s(self) -> int:
        """For how long there has been no pulse."""
        return self._pipeline.stages.vitals.gone_s

    @property
    def is_lively(self) -> bool:
        return bool(self._changes_per_s > LIVELY_PER_S)

    @property
    def merit(self) -> float:
        return sum(reading.quality for reading in self.rated)

    @property
    def bpm(self) -> float:
        return float(np.median([reading.bpm or 0 for reading in self.rated]))


def clearest(trials: Sequence[Trial]) -> int:
    """They come with the likeliest first."""
    top = max(trial.merit for trial in trials)
    return next(i for i, trial in enumerate(trials) if CLEARER * trial.merit >= top)


def verdict(trials: Sequence[Trial]) -> tuple[int, str]:
    """The place of the one to read, and a note on it. Raises InputError if two show different pulses."""
    best = trials[place := clearest(trials)]
    others = [trial for trial in trials if trial is not best]
    if not best.rated:
        return place, f"no column shows a pulse at first, so {best.name} is read, and not {_listed(others)}"
    for rival in others:
        if rival.merit > RIVAL * best.merit and abs(rival.bpm / best.bpm - 1) > OTHER_RATE:
            rates = f"{best.bpm:.0f} and {rival.bpm:.0f} BPM"
            raise InputError(
                f"columns {best.name} and {rival.name} show different pulses, {rates}: choose with --column"
            )
    return place, f"column {best.name} has the clearest pulse, and is read rather than {_listed(others)}"


def choose(recordings: Sequence[Recording]) -> Recording:
    """Each is one column of a file, the likeliest first."""
    if len(recordings) == 1:
        return recordings[0]
    trials = [Trial(str(each.column), each.rate_hz or 0, not compiler.is_cold()) for each in recordings]
    rounds = [_rounds(each) for each in recordings]
    samples = seconds = 0
    while max(len(each.rated) for each in trials) < ENOUGH_RATES and (seconds < SHORTEST_S or samples < MOST_SAMPLES):
        blocks = [(trial, block) for trial, each in zip(trials, rounds, strict=True) if (block := next(each, None))]
        for trial, block in blocks:
            trial.feed(block)
        samples, seconds = samples + sum(len(block.values) for _, block in blocks), seconds + ROUND_S
        if not blocks:
            break
    place, note = verdict(trials)
    recordings[place].notes.append(note)
    return recordings[place]


def _rounds(recording: Recording) -> Iterator[Block]:
    """The recording's start in short blocks, which stay there to be read again."""
    blocks, seen, size = iter(recording.blocks), list[Block](), round(ROUND_S * (recording.rate_hz or 1))
    recording.blocks, shortener = chain(seen, blocks), Shortener()
    for block in blocks:
        seen.append(block)
        for piece in shortener.pieces(block):
            yield from (piece.part(start, start + size) for start in range(0, len(piece.values), size))


def _listed(trials: Sequence[Trial]) -> str:
    return ", ".join(trial.name for trial in trials[:8]) + (" or the rest" if len(trials) > 8 else "")
