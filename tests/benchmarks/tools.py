"""ppgd, the published methods and the peers, each as a function from a record to what it found there."""

from typing import NamedTuple

import heartpy
import neurokit2
import numpy as np
from scipy import signal

from ppgd import Beat, Reading
from ppgd.analysis.methods.published import Published
from ppgd.dsp.pipeline import OpenPipeline
from ppgd.dsp.rate import network
from ppgd.recordings.recording import Block, supported
from tests.benchmarks.corpus import is_raw

PEER_RATE_HZ, PEER_BAND_HZ = 100, (0.5, 8)


class Found(NamedTuple):
    rates: dict  # by second
    beats_s: list
    records: list = ()


def _found(records):
    rates = {r.elapsed_s: r.bpm for r in records if isinstance(r, Reading) and r.bpm}
    return Found(rates, [r.elapsed_s for r in records if isinstance(r, Beat) and r.accepted], records)


def by_ppgd(record, layers=()):
    """`layers` replace the network's own weights."""
    pipeline = OpenPipeline(supported(record.rate_hz))
    if layers:
        network.prepare(pipeline.stages.network, *layers)
    return _found(pipeline.feed(record.values, record.times_s) + pipeline.finish())


def published(name):
    def run(record):
        method = Published(name, record.rate_hz)
        return _found(method.feed(Block(record.values)) + method.finish())

    return run


def _prepared(record):
    """A sensor's own values are evened out, turned upright and band-passed, as a practised user would."""
    if not is_raw(record):
        return record.values, record.rate_hz
    known = np.isfinite(record.values)
    samples = np.interp(np.arange(0, record.times_s[-1], 1 / PEER_RATE_HZ), record.times_s[known], record.values[known])
    sections = signal.butter(2, PEER_BAND_HZ, "band", fs=PEER_RATE_HZ, output="sos")
    return signal.sosfiltfilt(sections, -samples if record.ref.get("inverted") else samples), PEER_RATE_HZ


def _peer(find):
    """A peer's rate is that of its accepted intervals in the last 8 s."""

    def run(record):
        samples, rate_hz = _prepared(record)
        try:
            peaks, accepted = find(samples, rate_hz)
        except Exception:  # they raise when they find nothing
            return Found({}, [])
        times_s = np.asarray(peaks) / rate_hz
        intervals_s, usable, rates = np.diff(times_s), accepted[1:] & accepted[:-1], {}
        for t in range(1, int(len(samples) / rate_hz) + 1):
            if (inside := usable & (times_s[:-1] > t - 8) & (times_s[1:] <= t)).any():
                rates[t] = 60 / intervals_s[inside].mean()
        return Found(rates, times_s[accepted])

    return run


@_peer
def by_heartpy(samples, rate_hz):
    working, _ = heartpy.process(samples, rate_hz, bpmmax=220)
    return working["peaklist"], np.array(working["binary_peaklist"], bool)


@_peer
def by_neurokit(samples, rate_hz):
    peaks = neurokit2.ppg_findpeaks(neurokit2.ppg_clean(samples, rate_hz), rate_hz)["PPG_Peaks"]
    return peaks, np.ones(len(peaks), bool)
