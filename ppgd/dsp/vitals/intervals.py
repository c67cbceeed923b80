"""The pipeline's variability stage on its own, for beats that come from elsewhere."""

from ppgd.dsp.kernels import fft, outbox
from ppgd.dsp.kernels.state import new_state
from ppgd.dsp.vitals import variability
from ppgd.records import Beat, Hrv


class Intervals:
    def __init__(self) -> None:
        self._state, self._transform = new_state(variability.Variability), new_state(fft.Transform)
        self._outbox = new_state(outbox.Outbox)
        fft.prepare(self._transform)
        outbox.prepare(self._outbox)

    def add(self, beat: Beat) -> None:
        if beat.interval_ms is not None:
            variability.add(self._state, beat.elapsed_s, beat.interval_ms)

    def report(self, now_s: int) -> Hrv:
        variability.report(self._state, now_s, self._transform, self._outbox)
        (hrv,) = outbox.drain(self._outbox)
        assert isinstance(hrv, Hrv)
        return hrv
