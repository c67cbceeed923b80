"""NeuroKit2's variability, and the recordings that come with HeartPy."""

import heartpy
import neurokit2
import numpy as np
import pytest
from pytest import approx

from tests.dsp.tachograms import measured, series
from tests.signals import rates, run


@pytest.mark.filterwarnings("ignore")
def test_against_neurokit():
    times_s = series(40, 30, 20)
    ours, peaks = measured(times_s), np.round(1000 * times_s).astype(int)
    time = neurokit2.hrv_time(peaks, 1000).iloc[0]
    assert (ours.sdnn_ms, ours.rmssd_ms, ours.pnn50_pct) == approx(
        (time.HRV_SDNN, time.HRV_RMSSD, time.HRV_pNN50), 0.01
    )
    bands = neurokit2.hrv_frequency(peaks, 1000, psd_method="welch", normalize=False, interpolation_rate=4).iloc[0]
    assert (ours.lf_ms2, ours.hf_ms2, ours.lf_hf) == approx((bands.HRV_LF, bands.HRV_HF, bands.HRV_LFHF), 0.1)


@pytest.mark.parametrize(("index", "rate_hz", "bpm"), [(0, 100, 58.9), (1, 117, 62.4), (2, 100.42, 97.3)])
def test_real_pulsesensor_recordings(index, rate_hz, bpm):
    records = run(heartpy.load_exampledata(index)[0], rate_hz)
    assert np.mean([rate for rate in rates(records) if rate]) == approx(bpm, abs=2)
    assert max(rate or 0 for rate in rates(records)) < 1.4 * bpm
    if index == 1:
        assert set(rates(records, until_s=25)) == {None}
        assert np.mean([bool(rate) for rate in rates(records, after_s=50)]) > 0.8
