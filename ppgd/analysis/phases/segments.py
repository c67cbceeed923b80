"""Says which phase each record belongs to, for the column `segment`."""

from collections.abc import Sequence

import numpy as np

from ppgd.records import Summary

LOOKING_BACK = ("readings", "hrv", "breathing")  # Such a record describes the time just before its own.


def segments_at(phases: Sequence[Summary], stem: str, times_s: Sequence[float]) -> list[str | None]:
    """Return the phase's name for records of one kind at these times. Where phases overlap, the later one counts."""
    at_s = np.array(times_s) - 0.02 * (stem in LOOKING_BACK)
    names = np.full(len(at_s), None, object)
    for phase in phases:
        start_s = phase.start_s or 0
        names[(at_s >= start_s) & (at_s < start_s + phase.duration_s)] = phase.segment
    return list(names.tolist())
