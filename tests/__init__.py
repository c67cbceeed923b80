"""The tests. This file keeps a `tests` package that a dependency installs from taking the place of this one."""
