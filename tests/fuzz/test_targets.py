import pytest

from tests.fuzz.targets import TARGETS

FINDS = [
    ("file", (b"-12+345" * 20 + b"\n") * 50 + b"-12+345" * 20 + b"x\n"),
    ("port", (b"-12.5-345" * 20 + b"\n") * 50 + b"-12.5-345" * 20 + b"x\n"),
    ("settings", b"a = " + b"[" * 5000),
    ("settings", b"a = " + b"1" * 5000),
    ("logs", b"[" * 5000 + b"\n"),
    ("logs", TARGETS["logs"][1][0].replace(b"9.5", b"1e300")),
]


@pytest.mark.parametrize("name", TARGETS)
def test_seeds(name):
    target, seeds = TARGETS[name]
    assert [target(seed) for seed in seeds[::5]] == [None] * len(seeds[::5])


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("name", "data"), FINDS, ids=range(len(FINDS)))
def test_input_that_once_broke_a_parser_is_read_or_refused(name, data):
    assert TARGETS[name][0](data) is None
