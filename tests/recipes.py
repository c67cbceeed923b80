"""The blocks of the manual, with a test's own addresses in place of the examples."""

import re
import shlex

from tests.rig import ROOT


def recipe(heading, language, page="recipes", **replacements):
    section = (ROOT / f"docs/{page}.md").read_text().split(f"## {heading}\n")[1]
    text = re.search(f"```{language}\n(.*?)```", section, re.DOTALL)[1]
    for old, new in replacements.items():
        assert old in text
        text = text.replace(old, str(new))
    return text


def words(heading, **replacements):
    """Those after `ppgd` in its command."""
    return shlex.split(recipe(heading, "sh", **replacements).rpartition("ppgd ")[2])
