"""What `ppgd analyze` does with each file."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from io import BufferedReader
from pathlib import Path

import msgspec

from ppgd.analysis import measurements, results
from ppgd.analysis.analyze import new_method, summarize
from ppgd.analysis.methods import DEFAULT
from ppgd.analysis.results import REPORT
from ppgd.analysis.watched import Watched
from ppgd.dialects.hints import Hints
from ppgd.dsp import compiler
from ppgd.printing import complain, printable, say
from ppgd.recordings.files import open_input, reading
from ppgd.recordings.recording import Recording
from ppgd.records import WHY_NO_VARIABILITY, Measurement, Record, Summary

WORTH_COMPILING_BYTES = 1_000_000  # less is analysed uncompiled in less time than compiling takes


@dataclass(frozen=True)
class Batch:
    hints: Hints
    methods: Sequence[str]
    out: Path | None
    report: bool
    intervals: bool
    as_json: bool
    jit: bool

    def process(self, path: Path) -> None:
        name = None if str(path) == "-" else _text(path.absolute())
        out = self.out or (Path() if self.report or self.intervals else None)
        folder = out and results.folder_for(out, results.stem_of(path), name)
        with open_input(path) as file, reading(file, self.hints) as recording, _progress(path, file) as advance:
            if len(self.methods) > 1:
                recording.blocks = list(recording.blocks)
            # Beside the default, each other method writes to a subfolder.
            folders = [folder, *(folder and folder / method for method in self.methods[1:])]
            measured: list[Measurement] = []
            jobs = zip(self.methods, folders, strict=True)
            summaries = [self._run(recording, name, *job, advance, measured) for job in jobs]
        complain(*(f"{path}: {note}" for note in recording.notes))
        if self.as_json:
            say(*(msgspec.json.encode(summary).decode() for summary in summaries))
            return
        say(*(_compare(path, summaries) if len(summaries) > 1 else _describe(path, summaries[0])))
        if measured:
            say(*(f"  {line}" for line in measurements.table(measured)))
        elif summaries[0].mean_bpm and (reason := summaries[0].variability_reason):
            say(f"  no variability, because {WHY_NO_VARIABILITY[reason]}")
        if folder:
            say(f"  written to {_text(folder / REPORT if self.report else folder)}")

    def _run(
        self,
        recording: Recording,
        name: str | None,
        method_name: str,
        folder: Path | None,
        advance: Callable[[], object],
        measured: list[Measurement],
    ) -> Summary:
        watched = Watched(recording.rate_hz, self.jit) if self.report and method_name == DEFAULT else None
        method = watched or new_method(method_name, recording.rate_hz, self.jit)
        with results.writing(folder, self.intervals) if folder else nullcontext() as written:

            def sink(records: list[Record]) -> None:
                advance()
                measured.extend(record for record in records if type(record) is Measurement)
                if written:
                    written.add(records)

            summary = summarize(recording, name, sink, method, rows=written is not None)
            if folder and written:
                written.finish(summary)
                if watched:
                    from ppgd.analysis.report import render

                    (written.folder / REPORT).write_text(render(summary, watched, measured, recording.notes), "utf-8")
                stale = written.outdates(folder)
                recording.notes += [
                    f"{_text(folder / name)} is from an earlier run, with other results" for name in stale
                ]
        return summary


def worth_compiling(files: list[Path]) -> bool:
    size = sum(file.stat().st_size for file in files if os.access(file, os.R_OK))
    return not compiler.is_cold() or size > WORTH_COMPILING_BYTES or Path("-") in files


def _text(path: Path) -> str:
    return os.fsencode(path).decode(errors="replace")


def _compare(path: Path, summaries: list[Summary]) -> list[str]:
    lines = [
        f"{_text(path)}:",
        f"  {'method':16}{'BPM':>7}{'beats':>7}{'coverage':>10}{'RMSSD ms':>10}{'frames dropped':>16}",
    ]
    for each in summaries:
        bpm, rmssd = (f"{value:.1f}" if value else "-" for value in (each.mean_bpm, each.rmssd_ms))
        figures = f"{bpm:>7}{each.beats or '-':>7}{each.coverage_pct:9.0f}%{rmssd:>10}{each.frames_dropped:16}"
        lines.append(f"  {each.method:16}{figures}")
    return lines


def _describe(path: Path, summary: Summary) -> list[str]:
    rate = f"{summary.mean_bpm:.1f} BPM" if summary.mean_bpm else "no pulse found"
    facts = [f"{summary.beats} beats in {summary.duration_s:.0f} s", f"a rate for {summary.coverage_pct:.0f}% of it"]
    facts += [f"RMSSD {summary.rmssd_ms:.0f} ms"] if summary.rmssd_ms is not None else []
    facts += [f"{summary.breaths_per_min:.0f} breaths a minute"] if summary.breaths_per_min else []
    found = [f"{summary.rate_hz:.4g} Hz"] if summary.rate_hz else []
    found += [f"dialect {summary.dialect!r}", f"column {summary.column}"] if summary.dialect else []
    found += [f"{summary.lines_dropped} lines dropped"] if summary.lines_dropped else []
    found += [f"{summary.frames_dropped} frames dropped"] if summary.frames_dropped else []
    return [f"{_text(path)}: {rate}, {', '.join(facts)}", *([f"  {', '.join(found)}"] if found else [])]


@contextmanager
def _progress(path: Path, file: BufferedReader) -> Iterator[Callable[[], object]]:
    if not sys.stderr.isatty():
        yield lambda: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    size = os.fstat(file.fileno()).st_size if file.seekable() else None
    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(printable(path.name)), total=size)
        yield lambda: bar.update(task, completed=file.tell() if size else 0)
