"""A Debian root for ARM, whose Python runs this checkout under qemu-user."""

import os
import subprocess
import sys
import tomllib
from dataclasses import dataclass

from tests.boot.debian import mirror
from tests.rig import ROOT, need

REQUIRED = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
TEST_TOOLS = ["hypothesis", "pytest", "pytest-timeout"]


@dataclass(frozen=True)
class System:
    suite: str
    python: str
    machine: str  # as wheels name it
    qemu: str
    triplet: str
    from_debian: tuple[str, ...] = ()  # PyPI has no wheel of these
    from_source: tuple[str, ...] = ()  # and Debian has no package either


SYSTEMS = {
    "arm64": System("bookworm", "3.11", "aarch64", "aarch64", "aarch64-linux-gnu"),
    "armhf": System("trixie", "3.13", "armv7l", "arm", "arm-linux-gnueabihf", ("numpy", "scipy"), ("msgspec",)),
}


class Root:
    def __init__(self, folder, architecture, compiled=False):
        self.folder, self.system, self.compiled = folder, SYSTEMS[architecture], compiled
        self.python = folder / "usr/bin/emulated-python"
        self._extract(architecture)
        self._install_wheels()
        for name in self.system.from_source:
            self._cross_compile(name)
        self._write_launcher()

    def run(self, *arguments):
        result = subprocess.run([self.python, *arguments], cwd=ROOT, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    def _extract(self, architecture):
        packages = ["python3", "libpython3-dev", "libstdc++6", *(f"python3-{name}" for name in self.system.from_debian)]
        options = ["--quiet", "--variant=extract", f"--architectures={architecture}", f"--include={','.join(packages)}"]
        subprocess.run([need("mmdebstrap"), *options, self.system.suite, self.folder, *mirror()], check=True)
        if not (self.folder / "lib").exists():
            (self.folder / "lib").symlink_to("usr/lib")

    def _pip(self, *arguments, env=None):
        pinned = ["--quiet", f"--constraint={ROOT}/constraints.txt", f"--target={self.folder}/site", "--no-compile"]
        subprocess.run([sys.executable, "-m", "pip", "install", *pinned, *arguments], check=True, env=env)

    def _install_wheels(self):
        system = self.system
        elsewhere = system.from_debian + system.from_source + (() if self.compiled else ("numba",))
        wanted = [line.partition(";")[0] for line in REQUIRED if not line.startswith(elsewhere)]
        platforms = [f"--platform=manylinux_2_{glibc}_{system.machine}" for glibc in range(17, 37)]
        self._pip("--only-binary=:all:", f"--python-version={system.python}", *platforms, *wanted, *TEST_TOOLS)

    def _cross_compile(self, name):
        compiler = need(f"{self.system.triplet}-gcc", f"gcc-{self.system.triplet}")
        headers = f"-O2 -I{self.folder}/usr/include/python{self.system.python} -idirafter {self.folder}/usr/include"
        tools = {"CC": compiler, "LDSHARED": f"{compiler} -shared", "CFLAGS": headers, "SETUPTOOLS_EXT_SUFFIX": ".so"}
        self._pip("--no-cache-dir", f"--no-binary={name}", name, env=os.environ | tools)

    def _write_launcher(self):
        """It is also `sys.executable`, so that a process which starts another needs no binfmt_misc."""
        root, libraries = self.folder, f"{self.folder}/usr/lib/{self.system.triplet}"
        qemu = need(f"qemu-{self.system.qemu}-static", "qemu-user-static")
        self.python.write_text(
            "#!/bin/sh\nunset PYTHONDONTWRITEBYTECODE\n"
            f"export PYTHONPATH={ROOT}:{root}/site PYTHONPYCACHEPREFIX={root}/cache NUMBA_CACHE_DIR={root}/cache\n"
            f"export CC={self.system.triplet}-gcc\n"  # this machine's cross-linker stands in for the root's own
            f"export LD_LIBRARY_PATH={libraries}/blas:{libraries}/lapack\n"
            f'exec {qemu} -L {root} -0 "$0" {root}/usr/bin/python{self.system.python} "$@"\n'
        )
        self.python.chmod(0o755)
