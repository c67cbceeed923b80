"""Runs a released commit, and keeps what it offered and what it stored, for every later version to be tested against.

python -m tests.promises.add_release COMMIT
"""

import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.promises.stored import store
from tests.promises.surface import Copy, surface
from tests.rig import ROOT, Rig

RELEASES = Path(__file__).with_name("releases")
CLIENTS = sorted(Path(__file__).with_name("clients").glob("*.py"))


def main(commit):
    name = subprocess.check_output(["git", "rev-parse", "--short=7", f"{commit}^{{commit}}"], cwd=ROOT, text=True)
    release = RELEASES / name.strip()
    if release.exists():
        sys.exit(f"{release} exists, and a release's fixtures never change")
    with ExitStack() as stack:
        sources, draft, live, storing = (Path(stack.enter_context(TemporaryDirectory())) for _ in range(4))
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", sources], input=archive, check=True)
        copy = Copy(sources)
        for client in CLIENTS:
            copy.python(client)
        (draft / "surface.txt").write_text("".join(f"{fact}\n" for fact in sorted(surface(copy, Rig(live, stack)))))
        store(copy, Rig(storing, stack), draft)
        shutil.copytree(draft, release)
    print(f"commit {release.relative_to(ROOT)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
