import threading

from hypothesis import given
from hypothesis import strategies as st

from ppgd.live.ring import Ring


@given(st.integers(1, 40), st.lists(st.lists(st.binary(max_size=25), max_size=4)))
def test_loses_nothing_below_capacity_and_counts_the_rest(capacity, rounds):
    ring = Ring(capacity)
    for writes in rounds:
        for data in writes:
            ring.write(data, 0)
        chunk, written = ring.take(), b"".join(writes)
        assert (chunk.data, chunk.lost) == (written[:capacity], max(0, len(written) - capacity))


def test_across_threads():
    ring, data, taken = Ring(100_000), bytes(range(256)) * 300, b""
    threading.Thread(target=lambda: [ring.write(data[i : i + 7], i) for i in range(0, len(data), 7)]).start()
    while len(taken) < len(data):
        taken += ring.take(5).data
    assert taken == data
