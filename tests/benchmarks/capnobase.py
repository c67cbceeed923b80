"""The beat-to-beat rate error (AAE) on CapnoBase's own files, beside the table of Ferdi and Abdelliche (2025).

python -m tests.benchmarks.capnobase RECORD.mat ...
"""

import sys
from pathlib import Path

import h5py
import numpy as np

import ppgd
from tests.benchmarks.scoring import score_beats

# fmt: off
PAPER = {
    9: 0, 15: 0, 16: 4.37, 18: 2.19, 23: 0, 28: 0, 29: 1.61, 30: 5.10, 31: 4.55, 32: 1.86, 35: 4.62, 38: 8.43,
    103: 2.47, 104: 1.00, 105: 2.86, 115: 7.78, 121: 0, 122: 0, 123: 3.29, 125: 0, 127: 2.50, 128: 0, 133: 4.57,
    134: 3.33, 142: 1.81, 147: 1.18, 148: 1.75, 149: 0.4, 150: 1.48, 309: 1.25, 311: 0.71, 312: 2.30, 313: 0,
    322: 0.99, 325: 0.22, 328: 1.29, 329: 0, 330: 0, 331: 0, 332: 0, 333: 0.82, 370: 3.89,
}
# fmt: on


def error_of(path, method):
    """Leaves out the stretches that the publisher marks as artefact."""
    with h5py.File(path) as record:
        rate_hz, labels = record["param/samplingrate/pleth"][()].item(), record["labels/pleth"]
        spoilt = [] if "MATLAB_empty" in labels["artif/x"].attrs else labels["artif/x"][()].reshape(-1, 2) / rate_hz
        ref = {"beats_s": (labels["peak/x"][()].ravel() - 1) / rate_hz, "unscored_s": spoilt}
    return score_beats([beat.elapsed_s for beat in ppgd.analyze(path, method=method).beats if beat.accepted], ref)[
        "aae"
    ]


def main(paths):
    rows = {
        p.stem: [PAPER.get(int(p.stem[:4]), np.nan), error_of(p, "fractional"), error_of(p, "default")] for p in paths
    }
    rows["mean"] = np.nanmean(list(rows.values()), axis=0)
    print("| Record | paper | fractional | default |\n|---|---|---|---|")
    for name, errors in rows.items():
        print(f"| {name} | {' | '.join(f'{error:.2f}' for error in errors)} |")


if __name__ == "__main__":
    main(sorted(map(Path, sys.argv[1:])))
