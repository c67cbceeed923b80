"""Chooses the field that shows the pulse, and follows a finger from one input of a board to another.

While the field in use shows no pulse, every field is tried in a pipeline of its own. Another field is chosen only after
the measurement has ended, so that one measurement never mixes two people.
"""

import logging
from collections import Counter

from ppgd.choice import Trial, contenders, verdict
from ppgd.dsp import compiler
from ppgd.errors import InputError
from ppgd.live.channel import Channel
from ppgd.timing.rates import FASTEST_HZ, SLOWEST_HZ
from ppgd.timing.samples import Block, Timed

log = logging.getLogger(__name__)

MOST_FIELDS = 8
FIRST_RATE_S = 5.0  # A finger that was on the sensor from the start gives a heart rate within this time.
HEARING_S = 3.0  # After the first heart rate, the other fields have this long to show a pulse too.


class ColumnChooser:
    """A set of channels, one for each candidate field, that passes on the samples of the one with the pulse."""

    def __init__(self, channels: list[Channel], dropped: Counter[str]) -> None:
        """`channels` must be sorted with the likeliest first."""
        self._channels = channels[:MOST_FIELDS]
        self.channel = self._channels[0]  # This is the channel in use.
        # If two fields show different pulses, this asks which to read. It stands until both fingers have gone.
        self.question: InputError | None = None
        self._dropped = dropped
        # This is True if the channel in use has shown a pulse, or is the only one.
        self._is_proven = len(channels) == 1
        self._trials: dict[Channel, Trial] = {}
        # For each channel that is being read, this holds the samples not yet passed on.
        self._ready = {self.channel: list[Timed]()}

    def feed(self, lines: list[str], arrived_s: float) -> list[Timed]:
        """Parse the lines, and return any samples of the channel in use that are ready.

        Raise InputError if that channel is not a waveform.
        """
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
        """Return the samples that can still be timed when no more lines will come, and count the rest as dropped."""
        self._ready[self.channel] += self.channel.clock.flush(self._dropped)
        return self._take()

    def _pick_rivals(self) -> None:
        """Decide which fields to read. The others are read only while the one in use shows no pulse."""
        trial = self._trials.get(self.channel)
        if self._is_proven and (not trial or trial.reading.bpm):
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
        """Feed a channel's samples to its trial pipeline, which looks for a pulse in them."""
        dialect = channel.dialect
        for values, times_s, _, rate_hz, _ in timed:
            if rate_hz and SLOWEST_HZ <= rate_hz <= FASTEST_HZ:
                if channel not in self._trials:
                    self._trials[channel] = Trial(dialect.column, rate_hz, compiler.is_loaded(), dialect.rank)
                self._trials[channel].feed(Block(values, times_s))

    def _choose(self) -> None:
        """Switch to the channel with the clearest pulse, once the trials have shown enough to decide."""
        channels = [channel for channel in self._channels if channel in self._trials]
        trials = [self._trials[channel] for channel in channels]
        for trial in trials:
            if not trial.reading.measuring_s:
                trial.rated.clear()
        rated = [trial for trial in contenders(trials) if trial.rated] if trials else []
        if self.question:
            self.question = self.question if rated else None
            return
        if not rated or (self._is_proven and self._trials[self.channel].reading.measuring_s):
            return
        alone = [trial for trial in trials if trial.rank <= rated[0].rank and not trial.has_few_levels] == rated
        if alone or any(trial.reading.elapsed_s > trial.rated[0].elapsed_s + HEARING_S for trial in rated):
            try:
                place, note = verdict(trials)
            except InputError as question:
                self.question = question
                self._is_proven = False
                return
            if note:
                log.info("%s", note)
            self.channel = channels[place]
            self._is_proven = True

    def _is_deciding(self) -> bool:
        """Return whether the choice is still open.

        Samples are held back meanwhile, so that no heart rate comes from a field that is later rejected.
        """
        trials = self._trials.values()
        is_open = not (self._is_proven or self.question)
        return is_open and any(trial.reading.elapsed_s < FIRST_RATE_S or trial.rated for trial in trials)

    def _take(self) -> list[Timed]:
        """Remove and return the samples that are ready. While the question stands, count them as dropped instead."""
        timed = self._ready[self.channel]
        self._ready = {channel: [] for channel in self._ready}
        if self.question:
            self._dropped["untimed"] += sum(len(each.values) for each in timed)
            return []
        return timed
