"""A fresh Debian root with ppgd's sources in /src, run by systemd-nspawn."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.rig import ROOT, need

CA_BUNDLE = "/etc/ssl/certs/ca-certificates.crt"


class Machine:
    def __init__(self, root):
        self.root, self.init = root, None
        self.nspawn = [need("systemd-nspawn", "systemd-container"), "-q", "-D", root, "--register=no", "--keep-unit"]

    def prepare(self, script):
        """Before boot, with this machine's network and package settings."""
        passed = [f"--setenv={key}" for key in os.environ if re.match(r"PIP_(CERT|INDEX_URL)|(?i:https?_proxy)", key)]
        subprocess.run([*self.nspawn, "--pipe", *passed, "sh", "-ec", script], check=True, stdin=subprocess.DEVNULL)

    def run(self, script, check=True):
        command = ["nsenter", "--all", f"--target={self.init.pid}", "sh", "-ec", script]
        result = subprocess.run(command, capture_output=True, text=True, env={"PATH": os.defpath + ":/usr/sbin"})
        assert (result.returncode == 0) == check or check is None, result.stdout + result.stderr
        return result.stdout + result.stderr

    def show(self, key, unit="ppgd"):
        return self.run(f"systemctl show --value -p {key} {unit}", check=None).strip()

    def write(self, path, text):
        (self.root / path.lstrip("/")).write_text(text)

    def bpm(self, name="+"):
        """As an ordinary user sees it. The first two rates may cover too few beats to even out the breathing."""
        heard = self.run(f"runuser -u nobody -- mosquitto_sub -u pi -P secret -t 'ppgd/{name}/bpm' -C 3 -W 60")
        return float(heard.split()[-1])


def mirror():
    targets = subprocess.check_output(
        ["apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian"], text=True
    )
    return targets.split()[:1]


def bootstrap(root, suite, packages):
    if os.geteuid():
        pytest.skip("needs root")
    root.chmod(0o755)
    base = ["--variant=minbase", f"--include=ca-certificates,{packages}"]
    subprocess.run([need("debootstrap"), *base, suite, root, *mirror()], check=True, stdout=subprocess.DEVNULL)
    for path in (CA_BUNDLE, "/etc/hosts", *map(str, Path("/etc/apt/apt.conf.d").glob("*prox*"))):
        shutil.copy(path, root / path.lstrip("/"))
    shutil.copytree(ROOT, root / "src", ignore=shutil.ignore_patterns(".*", "__pycache__"))
    return Machine(root)
