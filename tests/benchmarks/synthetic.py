"""Made-up records with known answers, which cover what the public recordings lack: extreme rates and no finger."""

import numpy as np
from scipy import signal

from ppgd.simulation.simulator import Simulator

RATE_HZ = 100
SECONDS = 60


def reference(beats_s, seconds):
    """The rate over the last 8 s, at each second from the fifth on."""
    windows = ((t, beats_s[(beats_s > t - 8) & (beats_s <= t)]) for t in range(5, seconds + 1))
    return [[t, 60 * (len(w) - 1) / (w[-1] - w[0])] for t, w in windows if len(w) > 1]


def band(samples, low_hz, high_hz, order=2):
    return signal.sosfilt(signal.butter(order, [low_hz, high_hz], "band", fs=RATE_HZ, output="sos"), samples)


def pulse(rng):
    """A pulse of any rate, in one of three shapes, perhaps through a hobby sensor's amplifier."""
    bpm, second_wave, kind = np.exp(rng.uniform(np.log(31), np.log(235))), rng.uniform(0, 0.75), rng.integers(7)
    variability = rng.choice([0, 0.02, 0.05, 0.07])
    if kind < 4:
        simulator = Simulator(bpm, second_wave=second_wave, variability=variability, noise=0, seed=rng.integers(1e9))
        samples, beats_s = simulator.take(SECONDS) - 512, np.array(simulator.peaks_s)
    else:
        times = np.arange(SECONDS * RATE_HZ) / RATE_HZ
        phase = np.cumsum(bpm / 60 / RATE_HZ * (1 + variability * np.sin(times * rng.uniform(0.5, 2))))
        beats_s = np.interp(np.arange(0.2, phase[-1]), phase, times)
        width, delay = rng.uniform(0.05, 0.09), rng.uniform(0.24, 0.38)
        bumps = [
            np.exp(-0.5 * (((phase - at + 0.5) % 1 - 0.5) / w) ** 2) for at, w in [(0.2, width), (0.2 + delay, 0.09)]
        ]
        samples = 280 * (np.sin(2 * np.pi * phase) / 2 if kind == 6 else bumps[0] + second_wave * bumps[1])
    if kind in (2, 3):
        samples = band(samples, rng.uniform(0.3, 0.9) if kind == 3 else rng.uniform(0.5, 1.5) * bpm / 60, 6, order=1)
    samples = samples + rng.normal(0, rng.choice([0.5, 3, 8, 16]), len(samples))
    if rng.random() < 0.25:
        samples = np.minimum(samples, np.percentile(samples, rng.uniform(80, 95)))
    return np.round(512 + samples), {"rate_hz": RATE_HZ, "bpm": reference(beats_s, SECONDS)}


def step(rng):
    """A pulse whose rate suddenly changes, scored once the window has passed the change."""
    simulator = Simulator(rng.uniform(55, 130), second_wave=rng.uniform(0.1, 0.6), seed=rng.integers(1e9))
    before = simulator.take(20)
    simulator.bpm = max(33, simulator.bpm * rng.choice([0.5, 0.5, 0.7, 1.5, 1.8]))
    samples = np.concatenate([before, simulator.take(16)])
    return samples, {"rate_hz": RATE_HZ, "bpm": [[t, simulator.bpm] for t in range(28, 36)]}


def noise(rng, seconds=SECONDS):
    """What a sensor gives with no finger: amplified hiss, drift, knocks, hum, or the converter's last bit."""
    count = seconds * RATE_HZ
    white, times, kind = rng.normal(size=count), np.arange(count) / RATE_HZ, rng.integers(9)
    if kind < 4:
        samples = band(white, rng.uniform(0.3, 1.2), rng.uniform(3, 8), order=rng.integers(1, 4))
    elif kind == 4:
        samples = np.cumsum(white)
    elif kind == 5:
        knocks = rng.uniform(0, seconds, max(1, int(seconds * rng.uniform(0.1, 0.6))))
        samples = sum(rng.normal() * np.exp(-0.5 * ((times - at) / rng.uniform(0.04, 0.15)) ** 2) for at in knocks)
    elif kind == 6:
        samples = np.sin(2 * np.pi * (rng.choice([50, 60]) + rng.normal(0, 0.3)) * times)
    else:
        samples = white
    samples = samples / samples.std() * rng.choice([0.5, 20, 60, 120]) + rng.normal(0, rng.choice([0.3, 2]), count)
    return np.clip(np.round(512 + samples - samples.mean()), 0, 1023)


def no_pulse(rng):
    return noise(rng), {"rate_hz": RATE_HZ, "silent_s": [[0, SECONDS]]}


def on_off(rng, samples, ref):
    """30 s of a 100 Hz record between two stretches of noise."""
    start = int(rng.integers(0, len(samples) // RATE_HZ - 30))
    piece = samples[start * RATE_HZ : (start + 30) * RATE_HZ]
    rates = [[t - start + 10, bpm] for t, bpm in ref["bpm"] if start + 4 <= t <= start + 30]
    spliced = np.concatenate([noise(rng, 10), piece, noise(rng, 15)])
    return spliced, {"rate_hz": RATE_HZ, "bpm": rates, "silent_s": [[0, 10], [43, 55]]}
