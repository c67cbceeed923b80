"""Works out how a stream or a file could be read, from its first lines."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ppgd.dialects import mixtures, sketch
from ppgd.dialects.cells import PhaseReader, bare, number_reader, to_measure, unit_of
from ppgd.dialects.columns import Column, NoWaveform, by_name, name_values, pick_signals, pick_time
from ppgd.dialects.dialect import Dialect, Fields, Surroundings
from ppgd.dialects.forms import Form, as_they_are, find_form
from ppgd.dialects.hints import Hints
from ppgd.dialects.layout import FIELD, MOST_COLUMNS, Layout, find_layouts
from ppgd.dialects.stamps import StampReader, is_stamp
from ppgd.errors import InputError

CAMERA_NAMES = (["r", "g", "b"], ["red", "green", "blue"])
MOST_LINES = 4000
ROWS_EXAMINED = 50


def detect(lines: list[str], hints: Hints) -> list[Dialect]:
    """Return a dialect for each field that could be the waveform, the likeliest first."""
    if hints.dialect == sketch.NAME or (hints.dialect is None and sketch.speaks_it(lines)):
        return [sketch.OwnDialect(lines)]
    form = (
        as_they_are
        if hints.dialect or hints.decimal_comma
        else find_form(lines, may_spread=hints.column in (None, "1"))
    )
    lines = form(lines)[:MOST_LINES]
    layouts = _layouts(lines, hints)
    words = [re.findall(r"[^\W\d_]\w*", layout.template) for layout in layouts]
    found: list[Fields] = []
    errors = []
    for layout, its_words in zip(layouts, words, strict=True):
        title = [word for word in its_words if not all(word in each for each in words)]
        try:
            found += _candidates(layout, title, form, lines, hints)
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0] if errors else NoWaveform("it holds no lines of numbers")
    # A field that has been constant so far may change later, but it is the first to be left out if there are too many.
    return [*sorted(found, key=lambda fields: (not fields.signals[0].change_share, fields.rank))[:MOST_COLUMNS]]


def _layouts(lines: list[str], hints: Hints) -> list[Layout]:
    if hints.dialect:
        return [Layout(hints.dialect)]
    layouts = find_layouts(lines, hints.decimal_comma)
    if hints.decimal_comma is None and layouts == [Layout("{},{}")] and _are_decimals(lines):
        return [Layout(FIELD, decimal_comma=True)]
    return layouts


def _candidates(layout: Layout, title: list[str], form: Form, lines: list[str], hints: Hints) -> list[Fields]:
    """Return a dialect for each possible signal. `title` has the words that mark this layout, to prefix each name."""
    header = layout.header(lines)
    start = lines.index(header) + 1 if header else 0
    below = lines[start:]
    matches = (layout.pattern.fullmatch(line) for line in below if line[0] != "#")
    rows = [match.groups("") for match in matches if match]
    rows = rows[next((i for i, row in enumerate(rows) if any(re.search(r"\d", cell) for cell in row)), len(rows)) :]
    if not rows:
        raise NoWaveform(f"no line looks like {layout.template[:60]!r}")
    labels = layout.labels(header)
    title = [word for word in title if not any(word in label for label in labels)]
    names = [" ".join([*title, each]).strip() for each in labels]
    cells = list(zip(*rows, strict=True))
    columns = [_column(index, name, cells[index], hints) for index, name in enumerate(names)]
    columns = columns if header else name_values(columns)
    phase = None if hints.by is None else by_name(columns, hints.by, "--by")
    columns = [each for each in columns if each is not phase]
    around = Surroundings(header, start, below, layout.other_shapes(below))
    fields = partial(Fields, layout, form, around, phase and replace(phase, read=PhaseReader()))
    if hints.column is None and (colours := _camera_channels(columns)):
        return [fields(colours, pick_time(columns, colours[0]))]
    signals = pick_signals(columns, hints.column)
    if hints.column is None:
        signals = mixtures.unmixed(signals, cells)
        mixtures.refuse_packed_rows(
            [each for each in columns if len(each.numbers) and not (each.only_rises or each.is_result)] or signals
        )
    return [fields([each], pick_time(columns, each)) for each in signals]


def _column(index: int, label: str, cells: Sequence[str], hints: Hints) -> Column:
    first = cells[:ROWS_EXAMINED]
    unit = Counter(map(unit_of, first)).most_common(1)[0][0]
    stamped = sum(is_stamp(bare(cell)) for cell in first) > len(first) / 2
    read = StampReader(cells, hints.dates) if stamped else to_measure if unit else number_reader(cells)
    return Column(index, label, np.array([read(cell) for cell in cells]), read, unit)


def _camera_channels(columns: list[Column]) -> list[Column]:
    named = {column.label.lower(): column for column in columns}
    if any(column.rank == 0 for column in columns):  # A column such as `ppg` or `ir` shows that this is no camera.
        return []
    return next(([named[n] for n in names] for names in CAMERA_NAMES if named.keys() >= set(names)), [])


def _are_decimals(lines: list[str]) -> bool:
    """Return whether lines like `2,48` are one number with a decimal comma, and not two numbers."""
    pairs = [match.groups() for line in lines if (match := re.fullmatch(r"\s*(-?\d{1,9}),(\d{1,18})\s*", line))]
    if len(pairs) < max(3, len(lines) / 2) or "," in Layout("{},{}").header(lines):
        return False
    whole, part = np.array(pairs, dtype=float).T
    if np.ptp(whole) and np.diff(whole).min() >= 0:
        return False
    if any(re.match(r"0\d", digits) for _, digits in pairs) or not part.any():
        return True
    # A fraction wraps around whenever the whole part changes. A separate column does not.
    moved = np.diff(whole) != 0
    if moved.sum() > 5 and np.median(abs(np.diff(part))[moved]) > np.ptp(part) / 4:
        doubt = f"{','.join(pairs[0])!r} could be one number or two"
        raise InputError(
            f"{doubt}: say which with --decimal comma or --decimal point",
            on_port=f'{doubt}: print a decimal point if it is one, or set serial.dialect = "{{}},{{}}" if it is two',
        )
    return False
