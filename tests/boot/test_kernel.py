"""The real ti-ads1015 driver, in Debian's kernel under QEMU, with a stub I2C chip whose register the test sets."""

import re
import shutil
import subprocess
import sys

import pytest
from pytest import approx

from tests.rig import ROOT, need

pytestmark = pytest.mark.timeout(600)

MODULES = ["virtio_pci", "9pnet_virtio", "9p", "i2c-dev", "i2c-stub", "ti-ads1015"]
READ = """
import sys, time
from ppgd.config import Config, Serial
from ppgd.live.transports import transport_for
adc = transport_for(Config(serial=Serial("iio:ads1015")))
adc.open()
began, lines = time.monotonic(), []
while time.monotonic() - began < 3:
    lines += adc.read().decode().split()
print("RESULT", len(lines) / (time.monotonic() - began), *set(lines) - {"nan"})
"""
INIT = """#!/busybox sh
/busybox mkdir /bin /sys /proc /host; /busybox --install -s /bin
mount -t sysfs - /sys; mount -t proc - /proc; mount -t devtmpfs - /dev
for module in /modules/*; do
    case $module in *stub*) insmod $module chip_addr=0x48 ;; *) insmod $module ;; esac
done
mount -t 9p -o trans=virtio,ro,msize=512000,cache=loose host /host; mount -t sysfs - /host/sys
echo ads1015 0x48 > /sys/bus/i2c/devices/i2c-0/new_device
for swapped in 0x0020 0xf07f; do
    i2cset -f -y 0 0x48 0 $swapped w
    PYTHONPATH={root} chroot /host /usr/bin/setpriv --bounding-set=-all {python} - < /read.py
done
poweroff -f
"""


def test_ads1015(tmp_path):
    def run(*command, **options):
        return subprocess.check_output(command, cwd=tmp_path, text=True, **options)

    package = re.search(r"Depends: (linux-image-\S+)", run("apt-cache", "depends", "linux-image-amd64"))[1]
    run("apt-get", "download", "-qq", package, stderr=subprocess.DEVNULL)
    run("dpkg-deb", "-x", next(tmp_path.glob("*.deb")), "kernel")
    version, image = package.removeprefix("linux-image-"), tmp_path / "image"
    run(need("depmod", "kmod"), "-b", "kernel", version)
    needed = run(need("modprobe", "kmod"), "-d", "kernel", "-S", version, "--show-depends", "-a", *MODULES)
    (image / "modules").mkdir(parents=True)
    (image / "dev").mkdir()
    for number, path in enumerate(dict.fromkeys(re.findall(r"insmod (\S+)", needed))):
        shutil.copy(tmp_path / path, image / f"modules/{number:02}-{path.rpartition('/')[2]}")
    shutil.copy(need("busybox", "busybox-static"), image)
    (image / "read.py").write_text(READ)
    (image / "init").write_text(INIT.format(root=ROOT, python=sys.executable))
    (image / "init").chmod(0o755)
    run("sh", "-c", f"cd image; find . | {need('cpio')} --quiet -o -H newc > ../initrd")

    qemu = [need("qemu-system-x86_64", "qemu-system-x86"), "-m", "512", "-nographic", "-no-reboot", "-nic", "none"]
    host = ["-virtfs", "local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap"]
    boot = ["-kernel", f"kernel/boot/vmlinuz-{version}", "-initrd", "initrd", "-append", "console=ttyS0 quiet panic=-1"]
    console = run(*qemu, *host, *boot, stdin=subprocess.DEVNULL, errors="replace")
    shutil.rmtree(tmp_path / "kernel")
    results = [line.split() for line in re.findall(r"RESULT (.*)", console)]
    assert [values for _, *values in results] == [["512"], ["2047"]], console
    assert [float(rate_hz) for rate_hz, *_ in results] == approx([100, 100], abs=5)
