"""Reads a fingertip on a phone's camera: finds the colour with the clearest pulse, and the frames with contact.

Cameras balance their colours in different ways, so the colour of a fingertip is learnt from the frames that show a
pulse.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import tee

import numpy as np
from numpy.typing import NDArray

from ppgd.choice import clearest
from ppgd.dialects.detect import CAMERA_NAMES
from ppgd.recordings.recording import LOST_CONTACT, Recording
from ppgd.recordings.trials import rounds_of, tried
from ppgd.records import Reading
from ppgd.timing.samples import Block

Floats = NDArray[np.float64]
CHANNELS = ("R", "G", "B")  # Red has the most light, so it comes first and wins a near tie.
NAMES = {name: i for names in (*CAMERA_NAMES, "123") for i, name in enumerate(names)}
TRIAL_RATES = 120  # The colours differ less than a file's columns do, so it takes this many rates to tell them apart.
OTHER_HUE = 0.3  # Contact is lost if this share of the light changes colour. Pressure and white balance change less.


def choose_channel(frames: Recording, wanted: str | None = None) -> Recording:
    """Return a recording of only one colour, with NaN where the finger is off the lens.

    `frames` has a red, a green and a blue level for each sample. Unless one is `wanted`, the clearest pulse decides.
    """
    blocks, for_hue, *copies = tee(frames.blocks, 2 + len(CHANNELS))
    trials = tried([replace(frames, blocks=_colour(copy, i)) for i, copy in enumerate(copies)], TRIAL_RATES)
    best = NAMES.get((wanted or "").strip().lower(), clearest(trials))
    if wanted and wanted.strip().lower() not in NAMES:
        frames.notes.append("--column was ignored, as a video has only R, G and B")
    finger = _hue_during(replace(frames, blocks=for_hue), trials[best].rated) if trials[best].rated else None
    if finger is None:
        frames.notes.append("no fingertip with a clear pulse was seen: cover the lens, use the torch, and keep still")

    def in_contact() -> Iterator[Block]:
        for block in blocks:
            lost = abs(_hue(block.values) - finger).sum(axis=1) / 2 > OTHER_HUE if finger is not None else False
            frames.dropped[LOST_CONTACT] += int(np.sum(lost))
            yield block._replace(values=np.where(lost, np.nan, block.values[:, best]), red=block.values[:, 0])

    return replace(frames, blocks=in_contact(), column=CHANNELS[best])


def _colour(blocks: Iterator[Block], index: int) -> Iterator[Block]:
    return (block._replace(values=block.values[:, index]) for block in blocks)


def _hue(colours: Floats) -> Floats:
    """Return each colour's share of the light."""
    return np.asarray(colours / np.maximum(abs(colours).sum(axis=-1, keepdims=True), 1e-9))


def _hue_during(frames: Recording, readings: list[Reading]) -> Floats:
    """Return the typical hue of the frames in the seconds of these readings."""
    seconds = [reading.elapsed_s for reading in readings]
    pulsing = []
    count = 0
    for colours, stamps_s, *_ in rounds_of(frames):
        times_s = np.arange(count, count + len(colours)) / (frames.rate_hz or 1) if stamps_s is None else stamps_s
        count += len(colours)
        pulsing.append(colours[np.isin(np.ceil(times_s), seconds)])
        if times_s[-1] > seconds[-1]:
            break
    return _hue(np.nanmedian(np.concatenate(pulsing), axis=0))
