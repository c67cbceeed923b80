import subprocess
import sys
from contextlib import ExitStack

from tests.rig import ROOT, free_port

TAKES_PORTS = "from tests.rig import free_port; print(*(free_port() for _ in range(100)), flush=True); input()"


def test_no_two_processes_get_the_same_port():
    options = {"cwd": ROOT, "stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with ExitStack() as stack:
        others = [stack.enter_context(subprocess.Popen([sys.executable, "-c", TAKES_PORTS], **options)) for _ in "ab"]
        ports = [free_port(), *(int(port) for other in others for port in other.stdout.readline().split())]
        for other in others:
            other.communicate(b"\n")
    assert len(set(ports)) == 201
