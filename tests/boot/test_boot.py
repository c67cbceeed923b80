"""Runs the real installer in a fresh Debian root, and boots that with systemd-nspawn. The tests share it, in order."""

import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import psutil
import pytest
from pytest import approx

from tests.rig import ROOT, need, table, wait_for

pytestmark = pytest.mark.timeout(600)

SUITE = os.environ.get("PPGD_DEBIAN", "bookworm")
CA_BUNDLE = "/etc/ssl/certs/ca-certificates.crt"
BOARD_UNIT = """
[Service]
User=ppgd
RuntimeDirectory=board-%i
ExecStart=/usr/local/bin/ppgd simulate --bpm %i --link /run/board-%i/port
[Install]
WantedBy=multi-user.target
"""
CONFIG = '[serial]\nport = "/run/board-{bpm}/port"\n[mqtt]\nusername = "pi"\n'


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
        """As an ordinary user sees it."""
        return float(self.run(f"runuser -u nobody -- mosquitto_sub -u pi -P secret -t 'ppgd/{name}/bpm' -C 1 -W 60"))


def mirror():
    targets = subprocess.check_output(
        ["apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian"], text=True
    )
    return targets.split()[:1]


@pytest.fixture(scope="module")
def machine(tmp_path_factory):
    if os.geteuid():
        pytest.skip("needs root")
    root = tmp_path_factory.mktemp("debian")
    root.chmod(0o755)
    machine = Machine(root)
    base = ["--variant=minbase", "--include=systemd,dbus,ca-certificates"]
    subprocess.run([need("debootstrap"), *base, SUITE, root, *mirror()], check=True, stdout=subprocess.DEVNULL)
    for path in (CA_BUNDLE, "/etc/hosts", *map(str, Path("/etc/apt/apt.conf.d").glob("*prox*"))):
        shutil.copy(path, root / path.lstrip("/"))
    shutil.copytree(ROOT, root / "src", ignore=shutil.ignore_patterns(".*", "__pycache__"))

    machine.prepare(
        "/src/deploy/install.sh --web\n"
        # The booted machine has no network, so upgrades there install from these.
        "/opt/ppgd/current/bin/pip wheel -q --use-pep517 -w /wheels -c /src/constraints.txt "
        "'/src[systemd,web]' hatchling\n"
        "printf '[global]\\nno-index = true\\nfind-links = /wheels\\n' > /etc/pip.conf\n"
        "mosquitto_passwd -c -b /etc/mosquitto/users pi secret; chown mosquitto /etc/mosquitto/users"
    )
    machine.write("/etc/mosquitto/conf.d/login.conf", "listener 1883 127.0.0.1\npassword_file /etc/mosquitto/users\n")
    machine.write("/etc/ppgd/mqtt-password", "secret\n")
    (root / "etc/ppgd/mqtt-password").chmod(0o600)
    machine.write("/etc/ppgd/config.toml", CONFIG.format(bpm=66))
    machine.write("/etc/systemd/system/board@.service", BOARD_UNIT)
    machine.prepare("systemctl enable board@66")

    command = [*machine.nspawn, "--private-network", "--boot", "--console=passive"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as nspawn:
        try:
            children = psutil.Process(nspawn.pid).children
            machine.init = wait_for(lambda: next((child for child in children() if child.name() == "systemd"), None))
            wait_for(lambda: machine.show("ActiveState", "mosquitto") == machine.show("ActiveState") == "active", 90)
            yield machine
        finally:
            nspawn.terminate()
    shutil.rmtree(root)


def test_bpm_appears_with_no_one_logged_in(machine):
    assert machine.bpm() == approx(66, abs=2)
    wait_for(lambda: ",ok," in machine.run("runuser -u nobody -- tail -n 1 /var/log/ppgd/readings.csv"))
    wait_for(lambda: re.search(r'Status: "6\d BPM"', machine.run("systemctl status ppgd")))
    assert '"jit":true' in machine.run("mosquitto_sub -u pi -P secret -t 'ppgd/+/health' -C 1")
    assert "dialout" in machine.run("id ppgd")
    journal = machine.run("journalctl -u ppgd -o verbose")
    assert "CODE_FUNC=" in journal
    assert "compiling" not in journal
    assert "secret" not in journal


def test_web_page_is_served(machine):
    fetch = "import urllib.request as r; print(r.urlopen('http://127.0.0.1:8080').read())"
    wait_for(lambda: "<title>" in machine.run(f'python3 -c "{fetch}"', check=None))


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
def test_killed_or_stopped_daemon_comes_back(machine, blow):
    before = machine.show("MainPID")
    machine.run(f"kill -{int(blow)} {before}")
    wait_for(lambda: machine.show("MainPID") not in (before, "0"), 60)
    assert machine.bpm() == approx(66, abs=2)
    assert ("Watchdog timeout" in machine.run("journalctl -u ppgd")) == (blow == signal.SIGSTOP)


def test_deleted_log_folder_comes_back(machine):
    shutil.rmtree(machine.root / "var/log/ppgd", ignore_errors=True)
    wait_for(lambda: table(machine.root / "var/log/ppgd/readings.csv"))


def test_second_sensor(machine):
    machine.write("/etc/ppgd/desk.toml", CONFIG.format(bpm=100))
    machine.run("systemctl start board@100 ppgd@desk")
    assert machine.bpm("desk") == approx(100, abs=2)
    wait_for(lambda: table(machine.root / "var/log/ppgd-desk/readings.csv"))
    machine.run("systemctl stop ppgd@desk")


def test_failed_upgrade_leaves_the_old_version_running(machine):
    before = machine.run("readlink /opt/ppgd/current")
    machine.run("cp -r /src /broken; sed -i 's/^    Service(settings).run()/    1 \\/ 0/' /broken/ppgd/cli/run.py")
    assert "old version is still in place" in machine.run("/broken/deploy/install.sh", check=False)
    assert machine.run("ls -d /opt/ppgd/release-*") == machine.run("readlink /opt/ppgd/current") == before
    assert machine.bpm() == approx(66, abs=2)


def test_upgrade_keeps_config_and_logs(machine):
    first = table(machine.root / "var/log/ppgd/readings.csv")[0]
    machine.run("sed -i 's/^__version__ = .*/__version__ = \"99.0\"/' /src/ppgd/__init__.py; /src/deploy/install.sh")
    assert machine.bpm() == approx(66, abs=2)
    assert '"version":"99.0"' in machine.run('mosquitto_sub -u pi -P secret -t "ppgd/$(uname -n)/health" -C 1 -W 9')
    logs = machine.run("cd /var/log/ppgd; zcat -f readings*")
    assert first["time"] in logs


def test_bad_config_does_not_loop(machine):
    machine.write("/etc/ppgd/config.toml", "nmae = 'x'")
    machine.run("systemctl restart ppgd", check=False)
    wait_for(lambda: machine.show("SubState") == "failed")
    assert machine.show("ExecMainStatus") == "78"
    assert "did you mean name?" in machine.run("journalctl -u ppgd -n 9")


def test_uninstall_keeps_data(machine):
    machine.run("/src/deploy/install.sh --uninstall")
    machine.run("test ! -e /opt/ppgd -a -e /etc/ppgd/config.toml -a -e /var/log/ppgd/readings.csv")
    assert not machine.run("find /etc/systemd /etc/udev /usr/local/bin -name '*ppgd*'")
