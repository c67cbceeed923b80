"""Reads the field that shows the pulse, and follows a finger from one input of a board to another.

While the field in use shows no pulse, every field is tried in a pipeline of its own. Another is taken only once the
measurement has ended, so that two people never share one.
"""

import logging
from collections import Counter

from ppgd.dialects.dialect import Dialect
from ppgd.dialects.hints import Hints
from ppgd.dsp import compiler
from ppgd.live.channel import Channel
from ppgd.recordings.choice import Trial, contenders, verdict
from ppgd.recordings.recording import FASTEST_HZ, SLOWEST_HZ, Block
from ppgd.recordings.timing.clock import Timed
from ppgd.records import GONE_S

log = logging.getLogger(__name__)

MOST_FIELDS = 8
FIRST_RATE_S = 5.0  # by when a finger that was on from the start has shown
HEARING_S = 3.0  # after the first rate, for another field to show a pulse too


class ColumnChooser:
    def __init__(self, dialects: list[Dialect], hints: Hints, dropped: Counter[str]) -> None:
        """The dialects come with the likeliest first."""
        self._channels = [Channel(dialect, hints) for dialect in dialects[:MOST_FIELDS]]
        self.channel = self._channels[0]  # the one in use
        self._dropped = dropped
        self._is_proven = len(dialects) == 1  # the one in use has shown a pulse, or has no rival
        self._trials: dict[Channel, Trial] = {}
        self._ready = {self.channel: list[Timed]()}  # for each that is being read, the samples not yet passed on

    def feed(self, lines: list[str], arrived_s: float) -> list[Timed]:
        """Returns samples of `channel`. Raises InputError if it is no waveform, or if two fields show two pulses."""
        self._pick_rivals()
        for channel, ready in self._ready.items():
            timed = channel.feed(lines, arrived_s, self._dropped if channel is self.channel else Counter())
            ready += timed
            if len(self._channels) > 1:
                self._try(channel, timed)
        self.channel.check_rate()
        if len(self._ready) > 1:
            self._choose()
        return [] if self._is_deciding() else self._take()

    def flush(self) -> list[Timed]:
        """No more lines will come. Returns what can still be passed on, and counts the rest."""
        timed = self._take() + self.channel.clock.flush()
        self._dropped["untimed"] += self.channel.clock.untimed
        return timed

    def _pick_rivals(self) -> None:
        """The other fields are read only while the one in use shows no pulse."""
        trial = self._trials.get(self.channel)
        if self._is_proven and not (trial and trial.gone_s):
            self._ready = {self.channel: self._ready[self.channel]}
            self._trials = {self.channel: trial} if trial else {}
            if trial:
                trial.rated.clear()
        else:
            for channel in self._channels:
                if channel not in self._ready:
                    channel.restart()
                    self._ready[channel] = []

    def _try(self, channel: Channel, timed: list[Timed]) -> None:
        dialect = channel.dialect
        rate_hz = channel.clock.rate_hz or 0
        for values, times_s, _ in timed if SLOWEST_HZ <= rate_hz <= FASTEST_HZ else []:
            if channel not in self._trials:
                self._trials[channel] = Trial(dialect.column, rate_hz, compiler.is_loaded(), dialect.rank)
            self._trials[channel].feed(Block(values, times_s))

    def _choose(self) -> None:
        channels = [channel for channel in self._channels if channel in self._trials]
        trials = [self._trials[channel] for channel in channels]
        for trial in trials:
            if trial.gone_s >= GONE_S:
                trial.rated.clear()
        rated = [trial for trial in contenders(trials) if trial.rated] if trials else []
        if not rated or (self._is_proven and self._trials[self.channel].gone_s < GONE_S):
            return
        alone = [trial for trial in trials if trial.rank <= rated[0].rank and not trial.has_few_levels] == rated
        if alone or any(trial.elapsed_s > trial.rated[0].elapsed_s + HEARING_S for trial in rated):
            place, note = verdict(trials)
            if note:
                log.info("%s", note)
            self.channel = channels[place]
            self._is_proven = True

    def _is_deciding(self) -> bool:
        """Samples wait meanwhile, so that no rate comes from a field that is then turned down."""
        trials = self._trials.values()
        return not self._is_proven and any(trial.elapsed_s < FIRST_RATE_S or trial.rated for trial in trials)

    def _take(self) -> list[Timed]:
        timed = self._ready[self.channel]
        self._ready = {channel: [] for channel in self._ready}
        return timed
