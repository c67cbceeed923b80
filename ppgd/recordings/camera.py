"""Reads a fingertip on a phone's camera: finds the colour with the clearest pulse, and the frames with contact.

Cameras balance their colours in different ways, so the colour of a fingertip is learnt from the frames that show a
pulse.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from ppgd.dsp import compiler
from ppgd.recordings.choice import Trial, clearest
from ppgd.recordings.gaps import Shortener
from ppgd.recordings.recording import LOST_CONTACT, Block, Recording
from ppgd.records import Reading

Floats = NDArray[np.float64]
CHANNELS = ("R", "G", "B")  # Red has the most light, so it comes first and wins a near tie.
TRIAL_RATES = 120  # The trial ends once one colour has given a heart rate for this many seconds,
MOST_TRIAL_FRAMES = 100_000  # or after this many frames.
OTHER_HUE = 0.3  # Contact is lost if this share of the light changes colour. Pressure and white balance change less.


def choose_channel(frames: Recording) -> Recording:
    """Return a recording of only the colour with the clearest pulse, with NaN where the finger is off the lens.

    `frames` has a red, a green and a blue level for each sample.
    """
    blocks = iter(frames.blocks)
    trial = list[Block]()
    rate_hz = frames.rate_hz or 0
    trials = [Trial(name, rate_hz, not compiler.is_cold()) for name in CHANNELS]
    shortener = Shortener()
    tried = list[Block]()
    while max(len(each.rated) for each in trials) < TRIAL_RATES and (block := next(blocks, None)):
        trial.append(block)
        for piece in shortener.pieces(block):
            tried.append(piece)
            for each, levels in zip(trials, piece.values.T, strict=True):
                each.feed(piece._replace(values=levels))
        if sum(len(each.values) for each in trial) >= MOST_TRIAL_FRAMES:
            break
    best = clearest(trials)
    finger = _hue_during(tried, trials[best].rated, rate_hz) if trials[best].rated else None
    if finger is None:
        frames.notes.append("no fingertip with a clear pulse was seen: cover the lens, use the torch, and keep still")

    def in_contact() -> Iterator[Block]:
        for block in chain(trial, blocks):
            lost = abs(_hue(block.values) - finger).sum(axis=1) / 2 > OTHER_HUE if finger is not None else False
            frames.dropped[LOST_CONTACT] += int(np.sum(lost))
            yield block._replace(values=np.where(lost, np.nan, block.values[:, best]), red=block.values[:, 0])

    return replace(frames, blocks=in_contact(), column=CHANNELS[best])


def _hue(colours: Floats) -> Floats:
    """Return each colour's share of the light."""
    return np.asarray(colours / np.maximum(abs(colours).sum(axis=-1, keepdims=True), 1e-9))


def _hue_during(blocks: list[Block], readings: list[Reading], rate_hz: float) -> Floats:
    """Return the typical hue of the frames in the seconds of these readings."""
    colours = np.concatenate([block.values for block in blocks])
    stamped = [block.elapsed_s for block in blocks if block.elapsed_s is not None]
    times_s = np.concatenate(stamped) if stamped else np.arange(len(colours)) / rate_hz
    pulsing = np.isin(np.ceil(times_s), [reading.elapsed_s for reading in readings])
    return _hue(np.nanmedian(colours[pulsing], axis=0))
