"""Finds a tone that lies over a pulse, such as a ripple, a lamp or a rocking finger, and sets the notch on it.

A tone is a steady line in the spectrum that has no harmonics, or that lies on an alias of the mains. It is cancelled
only if a second line, unrelated to it, holds steady too: alone, it may be the pulse.
"""

from ppgd.dsp.kernels.fft import BINS
from ppgd.dsp.kernels.maths import log_ratio
from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.rate import mains
from ppgd.dsp.rate.mains import Mains
from ppgd.dsp.rate.spectrum import BIN_BPM, LOBE, Spectrum, peak_bpm, share
from ppgd.dsp.wave import notch
from ppgd.dsp.wave.notch import Notch

FIRST_BIN = 14  # 41 BPM: anything slower is left to the baseline
LAST_PULSE_BIN = 64  # 188 BPM: a second line that is faster is more likely a harmonic
FAST_BPM = 195.0  # a line this fast with a slower pulse beside it need not be as pure or as steady
DOMINANT = 0.3  # of the spectrum's power
PURE = 0.03  # the most power in the second harmonic, over the line's own; a pulse has ten times that
AUDIBLE = 0.004  # the least power of the second line over the tone's, each divided by its frequency squared
CLEAR = 0.43  # the least share of all that is left beside the tone, that the second line and its harmonic hold
CLEAR_OF_FAST = 0.2  # the same beside a fast line, which the differentiator exaggerates
LEAKAGE = 12.0  # a line's own side lobes stay under this share of it, over the fourth power of their distance in bins
APART = 4  # bins between two lines that can be told apart
STEADY_BPM = 0.6  # change in a second: a heart's rate moves more
STEADY_POWER = 0.14  # the same, for the log of its power
SLACK = 3.0  # times those two, for a line that is fast or on an alias
OUTSHINES = 3.0  # times a pulse's power: more than its third or any higher harmonic has
# of a harmonic that can be a pulse's strongest line, and of that pulse
HIGHEST_ORDER = 4
SLOWEST_BPM = 30.0
PULSE_STEP = 2  # bins that the second line may move in a second
CONFIRM_S = 3  # so that a passing coincidence engages nothing
SETTLE_S = 2  # the notch's time constant
FADED = 0.3  # of the tone's height lately, at which it has ended
PACE = 0.1  # a second, for that height
PATIENCE_S = 14  # with no rate for so long, which is over a window, the notch is of no use


class Tones(State):
    bpm: float  # the strongest line, a second ago
    power: float
    other: int  # the second line's bin
    held_s: int  # for how long both have been there, or the notch has been on
    height: float


@kernel
def watch(
    tones: Tones, canceller: Notch, spectrum: Spectrum, supply: Mains, unrated_s: int, tracked_bpm: float
) -> None:
    """Once a second."""
    if canceller.hz > 0:
        height = notch.follow(canceller, tones.held_s >= SETTLE_S)
        tones.held_s += 1
        tones.height = max(height, tones.height + PACE * (height - tones.height))
        if height < FADED * tones.height or min(unrated_s, tones.held_s) > PATIENCE_S:
            canceller.hz = 0.0
            tones.held_s = 0
    else:
        found = _is_tone(tones, spectrum, supply) and _is_over_a_pulse(tones, spectrum.power, tracked_bpm)
        tones.held_s = tones.held_s + 1 if found else 0
        if tones.held_s >= CONFIRM_S:
            notch.engage(canceller, tones.bpm / 60)
            tones.held_s = 0
            tones.height = 0.0


@kernel
def _is_tone(tones: Tones, spectrum: Spectrum, supply: Mains) -> bool:
    power = spectrum.power
    line = FIRST_BIN
    for k in range(FIRST_BIN, BINS - 1):
        line = k if power[k] > power[line] else line
    bpm = peak_bpm(power, line)
    own = share(power, bpm, LOBE)
    moved_bpm = abs(bpm - tones.bpm)
    swell = abs(log_ratio(own * spectrum.total, tones.power))
    tones.bpm = bpm
    tones.power = own * spectrum.total
    suspect = bpm > FAST_BPM or mains.nearness(supply, bpm) == 1
    slack = SLACK if suspect else 1.0
    steady = moved_bpm <= slack * STEADY_BPM and swell <= slack * STEADY_POWER
    return own >= DOMINANT and steady and (suspect or share(power, 2 * bpm, LOBE) <= PURE * own)


@kernel
def _is_over_a_pulse(tones: Tones, power: list[float], tracked_bpm: float) -> bool:
    bpm = tones.bpm
    before = tones.other
    tones.other = _other_line(power, bpm / BIN_BPM)
    if tones.other == 0 or abs(tones.other - before) > PULSE_STEP:
        return False
    other_bpm = tones.other * BIN_BPM
    own = share(power, bpm, LOBE)
    other = share(power, other_bpm, LOBE)
    beside = other + (share(power, 2 * other_bpm, LOBE) if abs(2 * other_bpm - bpm) > APART * BIN_BPM else 0.0)
    order = max(_order(bpm, other_bpm), _order(bpm, tracked_bpm))
    fast = bpm > FAST_BPM
    related = order > 1 or _are_siblings(bpm, peak_bpm(power, tones.other))
    if related and not (fast and order != 2 and own > OUTSHINES * beside):
        return False  # the line is the pulse's own harmonic
    clear = beside > (CLEAR_OF_FAST if fast else CLEAR) * (1 - own - share(power, 2 * bpm, LOBE))
    return clear and other * (bpm / other_bpm) ** 2 > AUDIBLE * own


@kernel
def _order(bpm: float, of_bpm: float) -> int:
    """Which harmonic the one rate is of the other, or 0."""
    order = round(bpm / of_bpm)
    return order if abs(bpm - order * of_bpm) < APART * BIN_BPM else 0


@kernel
def _are_siblings(bpm: float, other_bpm: float) -> bool:
    """Whether both are harmonics of a slow pulse, whose own line may hardly show."""
    for order in range(2, HIGHEST_ORDER + 1):
        root_bpm = bpm / order
        if root_bpm > SLOWEST_BPM and abs(other_bpm - round(other_bpm / root_bpm) * root_bpm) < BIN_BPM:
            return True
    return False


@kernel
def _other_line(power: list[float], line: float) -> int:
    """The strongest peak that is not the line or one of its harmonics, without the differentiator's tilt, or 0."""
    best = 0
    most = 0.0
    for k in range(FIRST_BIN, LAST_PULSE_BIN):
        unrelated = k < line - APART or abs(k - round(k / line) * line) > APART
        is_line = power[k - 1] < power[k] > power[k + 1] and power[k] * (k - line) ** 4 > LEAKAGE * power[round(line)]
        if power[k] > most * k and is_line and unrelated:
            best = k
            most = power[k] / k
    return best
