"""Finds the pulse among the named arrays of a file. Arrays of equal length form a table, which is read as text."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ppgd.dialects.columns import Column, NoWaveform
from ppgd.dialects.excerpts import showing, shown
from ppgd.dialects.forms import LINES_EXAMINED, is_one_signal_in_rows
from ppgd.dialects.hints import Hints
from ppgd.dialects.layout import MOST_COLUMNS, TOO_WIDE
from ppgd.errors import InputError
from ppgd.recordings.channels import SAMPLES_PER_BLOCK
from ppgd.recordings.preamble import Preamble
from ppgd.recordings.recording import Recording
from ppgd.recordings.text import read_lines
from ppgd.recordings.trials import choose
from ppgd.recordings.workbook import ROWS_PER_BLOCK, cell_text
from ppgd.timing.rates import checked_rate
from ppgd.timing.samples import Block

Named = tuple[str, Any]  # a name, and a number or a sequence
FEWEST_SAMPLES = 16  # A shorter array is taken to hold settings, not samples.
MOST_TABLES = 8
LONGEST_NAME = 30  # characters. A header line allows no more for each name.
_RATE = re.compile(r"(?i)(?<![a-z])(fs|sr|srate|sfreq|hz|sampl(e|ing).?(rate|freq[a-z]*))(?![a-z])|^(rate|freq[a-z]*)$")


def from_array(samples: ArrayLike, rate_hz: float | None) -> Recording:
    """Return a recording of evenly spaced samples, from a one-dimensional array and its sample rate."""
    try:
        values = np.asarray(samples, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("samples must be numbers: pass a path, a DataFrame, a Series or a sequence of them") from None
    if values.ndim != 1:
        raise InputError(f"samples must be one-dimensional, not of shape {values.shape}: pass one column")
    if rate_hz is None:
        raise InputError("an array has no times: give rate_hz")
    starts = range(0, len(values), SAMPLES_PER_BLOCK)
    return Recording((Block(values[i : i + SAMPLES_PER_BLOCK]) for i in starts), checked_rate(rate_hz))


def read_arrays(contents: Iterable[Named], hints: Hints, dialect: str) -> Recording:
    """Find the pulse among all the arrays, and the sample rate among the single numbers."""
    tables: dict[int, list[Named]] = {}
    rates: dict[str, float] = {}
    for name, value in contents:
        if isinstance(value, int | float):
            rates |= {name: value} if _RATE.search(name) and 0 < value < 1e9 else {}
        elif len(value) >= FEWEST_SAMPLES:
            tables.setdefault(len(value), []).append((name, value))
    found = []
    errors = []
    for table in sorted(tables.values(), key=lambda each: (_likeliest(each).rank, -len(each[0][1])))[:MOST_TABLES]:
        try:
            found.append(read_table(table, hints, _rate_for(_likeliest(table), rates)))
        except InputError as error:
            errors.append(showing(f"the arrays {shown([', '.join(name or '?' for name, _ in table)])}", error))
            if not (found or hints.column or isinstance(error, NoWaveform)):
                break  # The likeliest array failed. Report that, rather than read another array.
    if not found:
        raise errors[0] if errors else InputError(f"it holds no array of {FEWEST_SAMPLES} numbers or more")
    recording = choose(found)
    recording.dialect = dialect
    return recording


def read_table(columns: list[Named], hints: Hints, rate_hz: float | None = None) -> Recording:
    """Read columns of equal length as a recording, by turning them into tab-separated lines."""
    if len(columns) > MOST_COLUMNS:
        raise InputError(f"it has {len(columns)} columns, and {TOO_WIDE}")
    columns = [_in_seconds(*column) for column in columns]
    names = [re.sub(r"[\s:=]+", " " if len(columns) > 1 else "_", name.strip())[-LONGEST_NAME:] for name, _ in columns]
    is_one_matrix = len(names) > 1 and all(name == f"{names[0][:-2]} {n}" for n, name in enumerate(names, 1))
    header = ["\t".join(names)] if re.search(r"[^\W\d]", "".join(names)) and not is_one_matrix else []
    blocks = _line_blocks([cells for _, cells in columns])
    return read_lines(chain([header + next(blocks, [])], blocks), hints, Preamble(rate_hz))


def split_rows(name: str, rows: Sequence[Sequence[Any]]) -> Iterator[Named]:
    """Yield the signals in a matrix, each with a name.

    The rows may be pieces of one signal, one signal each, or one sample each of several signals.
    """
    widths = {len(row) for row in rows}
    try:
        is_one_signal = is_one_signal_in_rows([list(map(float, row)) for row in rows[:LINES_EXAMINED]])
    except (TypeError, ValueError, OverflowError):
        is_one_signal = False
    if is_one_signal or (len(rows) > MOST_COLUMNS and max(widths) > MOST_COLUMNS):
        yield name, np.ravel(rows) if isinstance(rows, np.ndarray) else list(chain.from_iterable(rows))
        return
    if len(rows) < max(widths):
        signals = rows
    elif isinstance(rows, np.ndarray):
        signals = rows.T
    else:
        signals = [[row[i] if i < len(row) else None for row in rows] for i in range(max(widths))]
    for place, signal in enumerate(signals[:MOST_COLUMNS]):
        yield f"{name} {place + 1}" if name and len(signals) > 1 else name, signal


def _in_seconds(name: str, cells: Any) -> Named:
    """Return a column of durations as seconds, with a name that says so. Return any other column as it is."""
    is_duration = isinstance(cells, np.ndarray) and cells.dtype.kind == "m"
    return (f"{name} time (s)", cells / np.timedelta64(1, "s")) if is_duration else (name, cells)


def _likeliest(table: list[Named]) -> Column:
    return min((Column(0, name, np.empty(0)) for name, _ in table), key=lambda column: column.rank)


def _rate_for(signal: Column, rates: dict[str, float]) -> float | None:
    """Return the rate whose name shares the most words with the signal's name, or None if no single rate does."""
    shared = {name: len(Column(0, name, np.empty(0)).words & signal.words) for name in rates}
    nearest = {rates[name] for name in rates if shared[name] == max(shared.values())}
    return float(nearest.pop()) if len(nearest) == 1 else None


def _line_blocks(columns: list[Any]) -> Iterator[list[str]]:
    for start in range(0, len(columns[0]) if columns else 0, ROWS_PER_BLOCK):
        pieces = (cells[start : start + ROWS_PER_BLOCK] for cells in columns)
        rows = zip(*(piece.tolist() if isinstance(piece, np.ndarray) else piece for piece in pieces), strict=True)
        yield ["\t".join(map(cell_text, row)) or "NaN" for row in rows]
