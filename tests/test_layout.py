"""One name means one thing, and the tests mirror the package."""

import re
from collections import Counter

from tests.rig import ROOT


def found(pattern, folder):
    return [name for path in (ROOT / folder).rglob("*.py") for name in re.findall(pattern, path.read_text(), re.M)]


def test_no_two_classes_share_a_name():
    names = Counter(found(r"^class (\w+)", "ppgd"))
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []


def test_each_folder_of_the_package_has_its_tests():
    folders = [path.parent.name for path in (ROOT / "ppgd").glob("*/__init__.py")]
    assert "dsp" in folders
    assert [name for name in folders if not any((ROOT / "tests" / name).glob("test_*.py"))] == []


def test_no_test_imports_another():
    modules = found(r"^\s*from (tests[\w.]*) import", "tests")
    assert "tests.rig" in modules
    assert [name for name in modules if ".test_" in name] == []
