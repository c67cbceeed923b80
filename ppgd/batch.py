"""What `ppgd analyze` does with each file."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from io import BufferedReader
from pathlib import Path

import msgspec

from ppgd import jit, results
from ppgd.analysis import DEFAULT, new_pipeline, summarize
from ppgd.records import Record, Summary
from ppgd.sources.files import open_input, reading
from ppgd.sources.hints import Hints

WORTH_COMPILING_BYTES = 1_000_000  # less is analysed uncompiled in less time than compiling takes


class Batch:
    def __init__(self, files: list[Path], hints: Hints, out: Path | None, as_json: bool) -> None:
        self._hints, self._out, self._as_json = hints, out, as_json
        size = sum(file.stat().st_size if os.path.isfile(file) else 0 for file in files)  # noqa: PTH113
        self._jit = not jit.is_cold() or size > WORTH_COMPILING_BYTES or Path("-") in files

    def process(self, path: Path) -> None:
        name = None if str(path) == "-" else os.fsencode(path.absolute()).decode(errors="replace")
        with ExitStack() as stack:
            file = stack.enter_context(open_input(path))
            recording = stack.enter_context(reading(file, self._hints))
            advance = stack.enter_context(_progress(path, file))
            folder = self._out and results.folder_for(self._out, results.stem_of(path), name)
            written = stack.enter_context(results.writing(folder)) if folder else None

            def sink(records: list[Record]) -> None:
                advance()
                if written:
                    written.add(records)

            summary = summarize(recording, name, sink, DEFAULT, new_pipeline(recording, DEFAULT, self._jit))
            if written:
                written.finish(summary)
        for note in recording.notes:
            print(f"ppgd: {path}: {note}", file=sys.stderr)
        print(msgspec.json.encode(summary).decode() if self._as_json else _describe(path, summary), flush=True)


def _describe(path: Path, summary: Summary) -> str:
    rate = f"{summary.mean_bpm:.1f} BPM" if summary.mean_bpm else "no pulse found"
    facts = [f"{summary.beats} beats in {summary.duration_s:.0f} s", f"a rate for {summary.coverage_pct:.0f}% of it"]
    facts += [f"RMSSD {summary.rmssd_ms:.0f} ms"] if summary.rmssd_ms is not None else []
    found = [f"{summary.rate_hz:.4g} Hz"] if summary.rate_hz else []
    found += [f"dialect {summary.dialect!r}", f"column {summary.column}"] if summary.dialect else []
    found += [f"{summary.lines_dropped} lines dropped"] if summary.lines_dropped else []
    found += [f"{summary.frames_dropped} frames dropped"] if summary.frames_dropped else []
    name = os.fsencode(path).decode(errors="replace")
    return f"{name}: {rate}, {', '.join(facts)}" + (f"\n  {', '.join(found)}" if found else "")


@contextmanager
def _progress(path: Path, file: BufferedReader) -> Iterator[Callable[[], object]]:
    if not sys.stderr.isatty():
        yield int
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    size = os.fstat(file.fileno()).st_size if file.seekable() else None
    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(path.name), total=size)
        yield lambda: bar.update(task, completed=file.tell() if size else 0)
