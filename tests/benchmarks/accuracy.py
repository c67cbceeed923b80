"""ppgd, the published methods, HeartPy and NeuroKit2 side by side, as Markdown tables.

ppgd is scored on each source with weights that were fitted without it.

python -m tests.benchmarks.accuracy FOLDER_OF_SETS [SET ...]
"""

import json
import os
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd

import ppgd
from ppgd.analysis.methods import PUBLISHED
from tests.benchmarks import agreement
from tests.benchmarks.scoring import score
from tests.benchmarks.tools import by_heartpy, by_neurokit, by_ppgd, published
from training import fit
from training.corpus import SOURCES, is_raw, is_right, load_set

QUALITY_BANDS = [0.695, 0.795, 0.895, 0.975, 1]


def score_set(records, tool):
    return pd.DataFrame([score(tool(record), record.ref) for record in records.values()]).mean()


def cell(figures, keys=("right", "wrong", "f1", "phantom")):
    return " / ".join(f"{figures[key]:.1f}" for key in keys if key in figures)


def print_table(rows):
    columns = list(next(iter(rows.values())))
    print(f"| | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 1)}")
    print(*(f"| {name} | {' | '.join(row.values())} |" for name, row in rows.items()), "", sep="\n")


def score_camera(folder):
    """Traces with one mean rate and one RMSSD as their reference."""
    paths, rows = sorted(folder.glob("*.csv")), {}
    refs = pd.DataFrame([json.loads(path.with_suffix(".ref.json").read_text()) for path in paths])
    for method in ("default", *PUBLISHED):
        summaries = [ppgd.analyze(path, method=method).summary for path in paths]
        error = abs(pd.Series([summary.mean_bpm for summary in summaries], dtype=float) - refs.mean_bpm)
        excess = pd.Series([summary.rmssd_ms for summary in summaries], dtype=float) - refs.rmssd_ms
        figures = {
            "right": 100 * (error <= 5).mean(),
            "wrong": 100 * (error > 5).mean(),
            "mean error, BPM": error.mean(),
        }
        rows[method] = {key: f"{value:.1f}" for key, value in (figures | {"RMSSD excess, ms": excess.median()}).items()}
    print_table(rows)


def verdicts(records, tool):
    """Each rate's quality, and whether it was right."""
    for record in records.values():
        truths = dict(record.ref.get("bpm", []))
        for found in tool(record).records:
            if isinstance(found, ppgd.Reading) and found.bpm and found.elapsed_s in truths:
                yield found.quality, is_right(found.bpm, truths[found.elapsed_s])


def print_calibration(pairs):
    table = pd.DataFrame(pairs, columns=["quality", "right"])
    bands = table.groupby(pd.cut(table.quality, QUALITY_BANDS), observed=True)
    rows = {
        f"{band.quality.min():.2f} to {band.quality.max():.2f}": {
            "readings": str(len(band)),
            "mean quality": f"{band.quality.mean():.3f}",
            "share right": f"{band.right.mean():.3f}",
        }
        for _, band in bands
    }
    print_table(rows)


def main(root, *names):
    warnings.simplefilter("ignore")
    examples = fit.gather(Path(root))
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        fits = list(pool.map(lambda source: fit.fit(examples[examples.source != source]), SOURCES))
    tools = {
        name: partial(by_ppgd, weights=each) for sets, each in zip(SOURCES.values(), fits, strict=True) for name in sets
    }
    scores, methods, pairs = {}, {}, []
    for folder in [Path(root, name) for name in names] or sorted(Path(root).iterdir()):
        if "mean_bpm" in json.loads(next(folder.glob("*.ref.json")).read_text()):
            score_camera(folder)
            continue
        records, ours = load_set(folder), tools.get(folder.name, by_ppgd)
        rivals = {"ppgd": ours, "HeartPy": by_heartpy, "NeuroKit2": by_neurokit}
        scores[folder.name] = {name: score_set(records, tool) for name, tool in rivals.items()}
        pairs += verdicts(records, ours)
        if not any(map(is_raw, records.values())):
            methods[folder.name] = {name: score_set(records, published(name)) for name in PUBLISHED}
    for table in filter(None, (scores, methods)):
        print_table({name: {tool: cell(figures) for tool, figures in row.items()} for name, row in table.items()})
    for kind in ("hrv", "breath"):
        keys = (f"{kind}_right", f"{kind}_wrong")
        rows = {name: row for name, row in scores.items() if keys[0] in row["ppgd"]}
        if rows:
            print_table({name: {tool: cell(each, keys) for tool, each in row.items()} for name, row in rows.items()})
    print_calibration(pairs)
    agreement.main(root)
    for name, row in scores.items():
        print(name, *(f"{key} {value:.2f}" for key, value in row["ppgd"].items()))


if __name__ == "__main__":
    main(*sys.argv[1:])
