"""What `analyze` needs of a method, and the default one."""

from abc import ABC, abstractmethod

from ppgd.analysis.methods import DEFAULT
from ppgd.dsp.pipeline import OpenPipeline
from ppgd.dsp.vitals import variability
from ppgd.faults import INTERFERENCE
from ppgd.recordings.recording import Block, supported
from ppgd.records import Record


class Method(ABC):
    name: str
    # Known after `finish`:
    variability: dict[str, float | str]  # the figures that are known, or the reason why none is
    mean_bpm: float | None = None  # if the method has its own way to average
    frames_dropped: int | None = None  # if it has its own test of contact
    notes: tuple[str, ...] = ()

    @abstractmethod
    def feed(self, block: Block) -> list[Record]: ...

    @abstractmethod
    def finish(self) -> list[Record]: ...


class Default(Method):
    name = DEFAULT

    def __init__(self, rate_hz: float | None, jit: bool = True) -> None:
        self.pipeline = OpenPipeline(supported(rate_hz or 0), jit=jit and rate_hz is not None, all_records=True)
        self.pipeline.rate_hz = rate_hz or self.pipeline.rate_hz  # just outside the limits, the true one keeps time
        self._earlier: variability.Means | None = None  # the means at the end of the last phase

    def feed(self, block: Block) -> list[Record]:
        return self.pipeline.feed(block.values, block.elapsed_s)

    def finish(self) -> list[Record]:
        records = self.pipeline.finish()
        self.variability = variability.known(self.pipeline.stages.vitals.overall)
        if seconds := self.pipeline.stages.judge.interfered_s:
            self.notes = (f"for {seconds} s, {INTERFERENCE}",)
        return records

    def variability_of_phase(self) -> dict[str, float | str]:
        """Return the variability of the measurements that have ended since the last call."""
        overall = self.pipeline.stages.vitals.overall
        added = variability.added_since(overall, self._earlier)
        self._earlier = variability.added_since(overall)
        return variability.known(added)
