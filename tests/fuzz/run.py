"""Fuzzes one target with atheris. A traceback, a hang or 1 GB of memory ends it, and leaves the input in a file.

python -m tests.fuzz.run TARGET SECONDS
"""

import logging
import sys
import tempfile
import warnings
from pathlib import Path
from types import SimpleNamespace

import atheris

if __name__ == "__main__":
    with atheris.instrument_imports(include=["ppgd"], exclude=["ppgd.dsp"]):
        from tests.fuzz.targets import TARGETS
    from ppgd.recordings import choice

    (target, seeds), seconds = TARGETS[sys.argv[1]], sys.argv[2]
    choice.Pipeline = lambda rate_hz, jit: SimpleNamespace(rate_hz=rate_hz, feed=lambda *_: [])  # no parser, and slow
    logging.disable()
    warnings.simplefilter("error", RuntimeWarning)
    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(seeds):
            Path(corpus, str(number)).write_bytes(seed)
        limits = [f"-max_total_time={seconds}", "-timeout=5", "-rss_limit_mb=1000", "-max_len=6000"]
        atheris.Setup([sys.argv[0], corpus, "-verbosity=0", "-print_final_stats=1", *limits], target)
        atheris.Fuzz()
