"""A fingertip on a phone's camera: finds the colour with the clearest pulse, and the frames with contact.

Cameras balance their colours in any way, so what contact looks like is learnt from the frames that show a pulse.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from ppgd.dsp import compiler
from ppgd.dsp.pipeline import Pipeline
from ppgd.recordings.recording import LOST_CONTACT, Block, Recording, supported
from ppgd.records import Reading

Floats = NDArray[np.float64]
CHANNELS = ("R", "G", "B")
LOWEST_FPS = 10
TRIAL_RATES, MOST_TRIAL_FRAMES = 120, 100_000  # seconds with a rate in one colour, and frames in all
RED_FIRST = 1.02  # red has the most light, so it wins a near tie
OTHER_HUE = 0.3  # the share of the light that has changed colour: pressure and white balance move less


def choose_channel(frames: Recording) -> Recording:
    """`frames` has a red, green and blue level for each sample. The result has one of them."""
    blocks, trial, rate_hz = iter(frames.blocks), list[Block](), frames.rate_hz or LOWEST_FPS
    pipelines = [Pipeline(supported(rate_hz), jit=compiler.is_loaded()) for _ in CHANNELS]
    rated: list[list[Reading]] = [[] for _ in CHANNELS]
    seen = 0
    while max(map(len, rated)) < TRIAL_RATES and seen < MOST_TRIAL_FRAMES and (block := next(blocks, None)):
        trial.append(block)
        seen += len(block.values)
        for pipeline, readings, levels in zip(pipelines, rated, block.values.T, strict=True):
            readings += [r for r in pipeline.feed(levels, block.elapsed_s) if isinstance(r, Reading) and r.bpm]
    merits = [sum(reading.quality for reading in readings) for readings in rated]
    best = int(np.argmax(np.multiply(merits, [RED_FIRST, 1, 1])))
    finger = _hue_during(trial, rated[best], rate_hz) if rated[best] else None
    if finger is None:
        frames.notes.append("no fingertip was seen: cover the whole lens with one, and turn the torch on")

    def in_contact() -> Iterator[Block]:
        for block in chain(trial, blocks):
            lost = abs(_hue(block.values) - finger).sum(axis=1) / 2 > OTHER_HUE if finger is not None else False
            frames.dropped[LOST_CONTACT] += int(np.sum(lost))
            yield block._replace(values=np.where(lost, np.nan, block.values[:, best]), red=block.values[:, 0])

    return replace(frames, blocks=in_contact(), column=CHANNELS[best])


def _hue(colours: Floats) -> Floats:
    """Each colour's share of the light."""
    return np.asarray(colours / np.maximum(abs(colours).sum(axis=-1, keepdims=True), 1e-9))


def _hue_during(blocks: list[Block], readings: list[Reading], rate_hz: float) -> Floats:
    colours = np.concatenate([block.values for block in blocks])
    stamped = [block.elapsed_s for block in blocks if block.elapsed_s is not None]
    times_s = np.concatenate(stamped) if stamped else np.arange(len(colours)) / rate_hz
    pulsing = np.isin(np.ceil(times_s), [reading.elapsed_s for reading in readings])
    return _hue(np.nanmedian(colours[pulsing], axis=0))
