"""Lines that must be rewritten before a layout fits them: hexadecimal, and several samples on each."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from ppgd.dialects.cells import HUGE, POINTED

Form = Callable[[list[str]], list[str]]
MOST = 0.8  # of the lines
TELLING_LINES = 200
CLOSER = 0.75  # neighbouring samples are so much closer than those a line apart
_HEX = re.compile(r"\b(?:0[xX])?[0-9A-Fa-f]{1,8}\b")
_ONLY_HEX = re.compile(r"[0-9A-Fa-f,;\s]+")
_PREFIXED = re.compile(r"\b0[xX][0-9A-Fa-f]{1,8}\b")
# Numbers and nothing else, but perhaps a labelled result after them.
_LIST = re.compile(r"(\[?[-+.\deE,;\s]++)\]?[,\s]*+(?:\b[A-Za-z]\w*+ ?[:=] ?[\w.-]*+[,;\s]*+)*+", re.ASCII)
_NUMBER = re.compile(POINTED, re.ASCII)


def find_form(lines: list[str]) -> Form:
    if _share(_PREFIXED.search, lines) > MOST:
        return lambda lines: [_PREFIXED.sub(_decimal, line) for line in lines]
    if _share(_ONLY_HEX.fullmatch, lines) > MOST and _share(re.compile("[A-DFa-df]").search, lines) > 1 - MOST:
        return lambda lines: [_HEX.sub(_decimal, line) if _ONLY_HEX.fullmatch(line) else line for line in lines]
    lists = list(filter(None, map(_listed, lines[:TELLING_LINES])))
    if len(lists) > MOST * len(lines[:TELLING_LINES]) and runs_along([list(map(float, each)) for each in lists]):
        return _spread
    return as_they_are


def as_they_are(lines: list[str]) -> list[str]:
    return lines


def runs_along(rows: Sequence[Sequence[float]]) -> bool:
    """Whether each row goes on from the one before, as one signal does, rather than holding one sample of several."""
    rows = [row for row in rows if len(row) > 1 and max(map(abs, row)) < HUGE]
    if len(rows) < 3:
        return False
    first, last = (np.array([row[end] for row in rows]) for end in (0, -1))
    along = np.mean([np.mean(abs(np.diff(row))) for row in rows])
    onward, down = np.mean(abs(first[1:] - last[:-1])), min(np.mean(abs(np.diff(end))) for end in (first, last))
    return bool(max(along, onward) < CLOSER * down)


def _spread(lines: list[str]) -> list[str]:
    return [each for line in lines for each in _listed(line) or [line]]


def _listed(line: str) -> list[str]:
    return _NUMBER.findall(match[1]) if (match := _LIST.fullmatch(line)) else []


def _decimal(match: re.Match[str]) -> str:
    return str(int(match[0], 16))


def _share(test: Callable[[str], object], lines: list[str]) -> float:
    return sum(bool(test(line)) for line in lines) / max(1, len(lines))
