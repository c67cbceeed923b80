"""Prints constraints that hold each of ppgd's dependencies to the lowest version that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = [each for extra in project["optional-dependencies"].values() for each in extra]
    for requirement in [*project["dependencies"], *extras]:
        if not requirement.startswith("ppgd["):
            print(*re.match(r"([\w-]+)>=([\d.]+)", requirement).groups(), sep="==")
