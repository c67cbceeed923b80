"""Finds where events, marks, a column's values and the limits of a period fall among a recording's samples."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ppgd.analysis.phases.events import Onset
from ppgd.errors import InputError
from ppgd.history.period import Moment, Period
from ppgd.recordings.recording import Recording
from ppgd.timing.samples import Block, Floats

MOST_PHASES = 1000
SHORTEST_S = 1e-3  # Less of a phase is only rounding.
BRIEF_S = 2.0  # A trigger's pulse lasts at most this long.


class Phase(NamedTuple):
    """A named span, on the same scale as the records' `elapsed_s`."""

    name: str
    start_s: float
    end_s: float


class Schedule:
    """A filter on a recording's blocks. It keeps to the period, blanks bad spans, and notes where phases begin."""

    def __init__(self, recording: Recording, period: Period, onsets: Sequence[Onset] = ()) -> None:
        events_give_phases = any(not each.is_bad for each in onsets)
        self.has_phases = recording.has_phases or events_give_phases
        if recording.has_phases and events_give_phases:
            raise InputError("both --by and --events give it phases: use one, or keep only BAD rows in the events")
        self._recording = recording
        self._period = period
        self._onsets = onsets
        self._runs: list[Phase] = []  # These are the runs of equal values in the column for --by.
        self._found_s: dict[Moment, float] = {}
        if any(each is not None for each in period) or onsets or recording.has_phases:
            recording.blocks = self._filtered(recording.blocks)

    def phases(self, start_s: float, end_s: float) -> list[Phase]:
        """Return the phases between these times, in order. Call this once all blocks have been read."""
        found = _from_triggers(self._runs) or self._runs or self._spans(False)
        within = [Phase(name, max(first_s, start_s), min(last_s, end_s)) for name, first_s, last_s in found]
        phases = [each for each in within if each.end_s - each.start_s > SHORTEST_S]
        if len(phases) > MOST_PHASES:
            raise InputError(f"it has over {MOST_PHASES} phases: choose a part of it with --since and --until")
        if self.has_phases and not phases:
            raise InputError("no phase lies within it: check the times of the events or the marks")
        return phases

    def _filtered(self, blocks: Iterable[Block]) -> Iterator[Block]:
        recording = self._recording
        waiting = {each for each in (*self._period, *(onset.at for onset in self._onsets)) if each is not None}
        start_s = recording.start_s
        began_s = recording.began_s
        shift_s = None
        count = 0
        for block in filter(lambda each: len(each.values), blocks):
            times_s = block.times_s(count, recording.rate_hz)
            origin_s = (
                block.origin_s if began_s is None or block.origin_s is not None else np.full(len(times_s), began_s)
            )
            self._locate(waiting, times_s + start_s, None if origin_s is None else origin_s + times_s)
            count += len(block.values)
            since_s = -math.inf if self._period.since is None else self._at_s(self._period.since)
            until_s = math.inf if self._period.until is None else self._at_s(self._period.until)
            first, end = np.searchsorted(times_s + start_s, [since_s, until_s]).tolist()
            if end > first:
                if shift_s is None:  # The pipeline's time starts at 0, so the rest is added to its records.
                    shift_s = 0 if self._period.since is None else math.floor(times_s[first])
                    recording.start_s += shift_s
                    recording.began_s = began_s and began_s + shift_s
                if self._period.since is not None:
                    block = block._replace(elapsed_s=times_s - shift_s, origin_s=_plus(origin_s, shift_s))
                yield self._noted(block.part(first, end), times_s[first:end] + start_s)
            if end < len(times_s):
                break
        if shift_s is None and count:
            raise InputError("it has no samples between --since and --until")

    def _locate(self, waiting: set[Moment], times_s: Floats, epochs_s: Floats | None) -> None:
        """Find the place of each waiting moment that this block has reached. Seconds count from the first sample."""
        for moment in list(waiting):
            if not isinstance(moment, datetime):
                self._found_s[moment] = moment + float(times_s[0])
            elif epochs_s is None:
                raise InputError(f"it has no dates, so {moment.isoformat()} cannot be found: give seconds instead")
            elif (epoch_s := self._epoch_s(moment)) <= epochs_s[-1]:
                # The clock may have stepped back, or a replay outrun it. Then the last time that it passed counts.
                i = int(np.searchsorted(np.minimum.accumulate(epochs_s[::-1])[::-1], epoch_s))
                self._found_s[moment] = round(float(times_s[i] + epoch_s - epochs_s[i]), 3)
        waiting.difference_update(self._found_s)

    def _epoch_s(self, moment: datetime) -> float:
        with suppress(ValueError, OverflowError, OSError):
            return moment.replace(tzinfo=moment.tzinfo or self._recording.zone).timestamp()
        raise InputError(f"{moment.isoformat()} is too near an end of the calendar")

    def _at_s(self, moment: Moment) -> float:
        return self._found_s.get(moment, math.inf)

    def _noted(self, block: Block, times_s: Floats) -> Block:
        """Note the block's phase, and return it without the samples of any bad span."""
        if block.phase is not None and not (self._runs and self._runs[-1].name == block.phase):
            if len(self._runs) > 2 * MOST_PHASES:
                raise InputError(f"the column for --by changes over {MOST_PHASES} times: name one that marks phases")
            self._runs[-1:] = [each._replace(end_s=float(times_s[0])) for each in self._runs[-1:]]
            self._runs.append(Phase(block.phase, float(times_s[0]), math.inf))
        for _, start_s, end_s in self._spans(True) if any(each.is_bad for each in self._onsets) else ():
            if start_s <= times_s[-1] and end_s > times_s[0]:
                block = block._replace(values=np.where((times_s >= start_s) & (times_s < end_s), np.nan, block.values))
        return block

    def _spans(self, are_bad: bool) -> list[Phase]:
        """Return the phases or the bad spans. One with no duration lasts until the next phase begins."""
        starts_s = np.sort([math.inf, *(self._at_s(each.at) for each in self._onsets if not each.is_bad)])
        spans = []
        for onset in self._onsets:
            if onset.name and onset.is_bad == are_bad and (start_s := self._at_s(onset.at)) < math.inf:
                next_s = float(starts_s[np.searchsorted(starts_s, start_s, "right")])
                spans.append(Phase(onset.name, start_s, start_s + onset.duration_s if onset.duration_s else next_s))
        return sorted(spans, key=lambda span: span.start_s)


def _plus(values: Floats | None, number: float) -> Floats | None:
    return None if values is None else values + number


def _from_triggers(runs: list[Phase]) -> list[Phase]:
    """If a column is 0 or empty but for brief pulses, return a phase from each pulse to the next."""
    pulses = [run for run in runs if run.name.strip("0.").lower() not in ("", "nan", "none", "false", "n/a")]
    lengths_s = [run.end_s - run.start_s for run in pulses if run.end_s < math.inf]
    if len(pulses) == len(runs) or not lengths_s or max(lengths_s) > BRIEF_S:
        return []
    ends_s = [*(pulse.start_s for pulse in pulses[1:]), math.inf]
    return [pulse._replace(end_s=end_s) for pulse, end_s in zip(pulses, ends_s, strict=True)]
