"""Runs the pipeline's variability stage on its own, for beats that were detected elsewhere."""

from ppgd.dsp.kernels import fft, outbox
from ppgd.dsp.kernels.state import new_state
from ppgd.dsp.vitals import bands, tachogram, variability
from ppgd.records import Beat, Hrv


class Intervals:
    """A collector of beats that reports the variability of the intervals between them."""

    def __init__(self) -> None:
        self._state = new_state(variability.Variability)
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
