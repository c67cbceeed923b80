"""Watches every field that could be the waveform until one shows a pulse, however long the finger takes to come."""

import logging
from collections import Counter

from ppgd.dialects.dialect import Dialect
from ppgd.dsp import compiler
from ppgd.recordings.choice import Trial, verdict
from ppgd.recordings.recording import Block

log = logging.getLogger(__name__)

MOST_FIELDS = 8
FIRST_RATE_S = 5.0  # by when a finger that was on from the start has shown
HEARING_S = 3.0  # after the first rate, for another field to show a pulse too


class Audition:
    def __init__(self, dialects: list[Dialect]) -> None:
        self._dialects, self._trials = dialects[:MOST_FIELDS], list[Trial]()
        self._unheard: list[str] = []  # until the rate is known
        self._heard_s = 0.0

    @property
    def is_deciding(self) -> bool:
        """Samples wait meanwhile, so that no rate comes from a field that is then turned down."""
        return self._heard_s < FIRST_RATE_S or any(trial.rated for trial in self._trials)

    def hear(self, lines: list[str], rate_hz: float | None) -> Dialect | None:
        """Returns the choice once it is made. Raises InputError if two fields show different pulses."""
        self._unheard += lines
        if not rate_hz:
            return None
        self._trials = self._trials or [Trial(each.column, rate_hz, compiler.is_loaded()) for each in self._dialects]
        lines, self._unheard, count = self._unheard, [], 0
        for dialect, trial in zip(self._dialects, self._trials, strict=True):
            values = dialect.parse(lines, Counter()).values[:, 0]
            trial.feed(Block(values))
            count = max(count, len(values))
        self._heard_s += count / rate_hz
        alone = sum(trial.is_lively for trial in self._trials) == 1
        firsts_s = [trial.rated[0].elapsed_s for trial in self._trials if trial.rated]
        if not firsts_s or not (alone or self._heard_s > min(firsts_s) + HEARING_S):
            return None
        place, note = verdict(self._trials)
        log.info("%s", note)
        return self._dialects[place]
