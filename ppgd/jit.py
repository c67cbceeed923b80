"""`python -m ppgd.jit` compiles the signal chain ahead of time, so that the next start finds it in the cache."""

import os

from ppgd.dsp.compiler import compiled

if __name__ == "__main__":
    os.nice(5)
    compiled()
