"""A fingertip on a phone's camera: finds the frames with contact, and the colour with the clearest pulse."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from ppgd.dsp import compiler
from ppgd.dsp.pipeline import Pipeline
from ppgd.recordings.recording import LOST_CONTACT, Block, Recording, supported
from ppgd.records import Reading

CHANNELS = ("R", "G", "B")
LOWEST_FPS = 10
REDNESS = 1.4  # red over the mean of green and blue: light that has come through a finger is deep red
TRIAL_FRAMES, MOST_TRIAL_FRAMES = 3600, 100_000  # with contact, and in all
RED_FIRST = 1.02


def choose_channel(frames: Recording) -> Recording:
    """`frames` has a red, green and blue level for each sample. The result has one of them."""
    blocks, trial = iter(frames.blocks), []
    seen = touching = 0
    while touching < TRIAL_FRAMES and seen < MOST_TRIAL_FRAMES and (block := next(blocks, None)):
        trial.append(block)
        seen, touching = seen + len(block.values), touching + int(_has_contact(block.values).sum())
    merits = [_merit(trial, channel, frames.rate_hz or LOWEST_FPS) for channel in range(len(CHANNELS))]
    best = int(np.argmax(np.multiply(merits, [RED_FIRST, 1, 1])))
    if not touching:
        frames.notes.append("no fingertip was seen: cover the whole lens with one, and turn the torch on")

    def levels() -> Iterator[Block]:
        for block in chain(trial, blocks):
            frames.dropped[LOST_CONTACT] += int(np.sum(~_has_contact(block.values)))
            yield block._replace(values=_level(block, best), red=block.values[:, 0])

    return replace(frames, blocks=levels(), column=CHANNELS[best])


def _has_contact(colours: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.asarray(colours[:, 0] > REDNESS * colours[:, 1:].mean(axis=1))


def _level(block: Block, channel: int) -> NDArray[np.float64]:
    return np.where(_has_contact(block.values), block.values[:, channel], np.nan)


def _merit(blocks: list[Block], channel: int, rate_hz: float) -> float:
    pipeline = Pipeline(supported(rate_hz), jit=compiler.is_loaded())
    records = (record for block in blocks for record in pipeline.feed(_level(block, channel), block.elapsed_s))
    return sum(record.quality for record in records if isinstance(record, Reading))
