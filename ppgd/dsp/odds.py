from ppgd.dsp.evidence import Evidence
from ppgd.dsp.state import kernel
@kernel
def pulse(e: Evidence) -> float:
    return 4 * (e.likeness + e.repeat - 3)
@kernel
def beats(e: Evidence) -> float:
    return 3.0
@kernel
def spectral(e: Evidence) -> float:
    return 0.0
