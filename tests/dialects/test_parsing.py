from collections import Counter
from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ppgd.dialects.detect import detect
from ppgd.dialects.hints import Hints
from ppgd.dialects.lines import Splitter
from ppgd.dialects.sketch import Sketch, crc8
from tests.sketches import BYTES, SKETCHES, printed


def test_own_sketch_turns_lost_lines_into_gaps_and_notices_resets():
    def line(counter):
        return f"{counter},500*{crc8(f'{counter},500'):02X}"

    lines = ["# ppgd version=1 rate_hz=100 bits=10", line(7), line(8).replace("500", "501"), line(9), line(12), line(0)]
    dialect, dropped = detect(lines, Hints())[0], Counter()
    values = dialect.parse(lines, dropped).values[:, 0]
    assert isinstance(dialect, Sketch)
    assert dialect.rate_hz == 100
    assert np.flatnonzero(values == 500).tolist() == [0, 2, 5, 206]
    assert dropped == {"checksum": 1, "lost": 2, "resets": 1}


@given(BYTES, st.lists(st.integers(0, 5000)), st.sampled_from(["bare", "plotter", "millis", "visualizer"]))
def test_any_bytes_cut_anywhere_give_the_same_samples(data, cuts, name):
    def parse(chunks):
        dialect = detect(Splitter().feed(b"".join(printed(SKETCHES[name], 3))), Hints())[0]
        splitter, dropped = Splitter(), Counter()
        values = [dialect.parse(splitter.feed(chunk), dropped).values for chunk in chunks]
        return np.concatenate(values).tobytes(), +dropped

    edges = [0, *sorted(cuts), None]
    assert parse(data[a:b] for a, b in pairwise(edges)) == parse([data])
