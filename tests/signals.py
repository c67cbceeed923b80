"""Signals with known answers, and ways to look at what the pipeline makes of them."""

import numpy as np
from pytest import approx

from ppgd import Beat, Pipeline, Reading
from ppgd.simulation.simulator import Simulator


def pulse(seconds=40, bpm=72, **options):
    return Simulator(bpm, **options).take(seconds)


def bumps(seconds, bpm, second_wave=0.4, rate_hz=100):
    """Another shape than the simulator's: two bumps whose width grows with the interval. `bpm` may vary by sample."""
    phase = np.cumsum(np.broadcast_to(bpm, round(seconds * rate_hz)) / 60 / rate_hz) % 1
    wave = np.exp(-0.5 * ((phase - 0.2) / 0.07) ** 2) + second_wave * np.exp(-0.5 * ((phase - 0.5) / 0.09) ** 2)
    return np.round(400 + 300 * wave + np.random.default_rng(0).normal(0, 2, len(wave)))


def run(samples, rate_hz=100, **options):
    pipeline = Pipeline(rate_hz, **options)
    return pipeline.feed(samples) + pipeline.finish()


def readings(records, after_s=0, until_s=np.inf):
    return [r for r in records if isinstance(r, Reading) and after_s <= r.elapsed_s <= until_s]


def rates(records, after_s=0, until_s=np.inf):
    return [r.bpm for r in readings(records, after_s, until_s)]


def only(kind, records):
    return [r for r in records if isinstance(r, kind)]


def beats(records):
    return only(Beat, records)


def assert_rate(records, bpm, after_s, until_s=np.inf):
    found = rates(records, after_s, until_s)
    assert found
    assert found == approx([bpm] * len(found), abs=max(2, 0.04 * bpm))
