"""Runs the pipeline's variability stage on its own, for beats that were detected elsewhere, or for those of a phase."""

import numpy as np
from numpy.typing import NDArray

from ppgd.dsp.kernels import fft, outbox
from ppgd.dsp.kernels.state import new_state
from ppgd.dsp.vitals import bands, ledger, tachogram, variability
from ppgd.records import Beat, Hrv


class Intervals:
    """A collector of beats that reports the variability of the intervals between them."""

    def __init__(self, rate_hz: float | None = None) -> None:
        self._state = new_state(variability.Variability)
        self._state.is_coarse = rate_hz is not None and rate_hz < variability.AMPLE_HZ
        self._means = new_state(variability.Means)
        self._transform = new_state(fft.Transform)
        self._outbox = new_state(outbox.Outbox)
        self._averaged_s = 0
        bands.prepare(self._state.bands)
        fft.prepare(self._transform)
        outbox.prepare(self._outbox)

    def add(self, beat: Beat) -> None:
        if beat.interval_ms is not None:
            tachogram.add(self._state.tachogram, beat.elapsed_s, 0.0, beat.interval_ms, 0.0, True)

    def report(self, now_s: int) -> Hrv:
        """Return the variability record for the 5 minutes that end at `now_s`."""
        if now_s - self._averaged_s >= tachogram.WINDOW_S:
            self.means(now_s)
        variability.estimate(self._state, now_s, self._transform)
        variability.describe(self._state, outbox.post(self._outbox, outbox.code(Hrv), now_s))
        (hrv,) = outbox.drain(self._outbox)
        assert isinstance(hrv, Hrv)
        return hrv

    def means(self, now_s: int) -> dict[str, float | str]:
        """Return the mean of each known figure over all the beats added so far, or the reason why none is known."""
        variability.estimate(self._state, now_s, self._transform)
        variability.add_to(self._means, self._state, now_s - self._averaged_s)
        self._averaged_s = now_s
        return variability.known(self._means)

    def of_judged(self, rows: NDArray[np.float64], start_s: float, end_s: float) -> dict[str, float | str]:
        """Return the same as `means` for some rows of the ledger alone. The pipeline's verdict on each row stands."""
        intervals = self._state.tachogram
        variability.clear(self._means)
        while start_s < end_s:
            now_s = min(start_s + tachogram.WINDOW_S, end_s)
            first, end = np.searchsorted(rows[:, ledger.END_S], [now_s - tachogram.WINDOW_S, now_s], "right")
            intervals.count = intervals.judged = int(end - first)
            for item, row in zip(intervals.items, rows[first:end].tolist(), strict=False):
                item.end_s, item.ms, item.start_error_ms, item.error_ms = row[: ledger.ADJOINS]
                item.adjoins, item.timed, item.normal = map(bool, row[ledger.ADJOINS : ledger.STEP_MS])
            variability.estimate(self._state, now_s, self._transform)
            variability.add_to(self._means, self._state, now_s - start_s)
            start_s = now_s
        return variability.known(self._means)
