"""Debian's own kernel under QEMU, with this machine's files as its root, for tests that need a real driver."""

import re
import shutil
import subprocess

from tests.rig import need

MODULES = ["virtio_pci", "9pnet_virtio", "9p", "overlay"]
INIT = """#!/busybox sh
/busybox mkdir /bin /sys /proc /host /changes /guest; /busybox --install -s /bin
mount -t sysfs - /sys; mount -t proc - /proc; mount -t devtmpfs - /dev
for module in /modules/*; do
    case $module in *stub*) insmod $module chip_addr=0x48 ;; *) insmod $module ;; esac
done
mount -t 9p -o trans=virtio,ro,msize=512000,cache=loose host /host
mount -t tmpfs - /changes; mkdir /changes/upper /changes/work
mount -t overlay -o lowerdir=/host,upperdir=/changes/upper,workdir=/changes/work - /guest
mount -t sysfs - /guest/sys; mount -t proc - /guest/proc; mount -t devtmpfs - /guest/dev; mount -t tmpfs - /guest/run
mkdir /guest/run/shared; mount -t 9p -o trans=virtio,msize=512000 shared /guest/run/shared
ifconfig lo up
{script}
poweroff -f
"""


class Kernel:
    def __init__(self, folder):
        self.folder = folder
        package = re.search(r"Depends: (linux-image-\S+)", self._run("apt-cache", "depends", "linux-image-amd64"))[1]
        self._run("apt-get", "download", "-qq", package, stderr=subprocess.DEVNULL)
        self._run("dpkg-deb", "-x", next(folder.glob("*.deb")), ".")
        self.version = package.removeprefix("linux-image-")
        self._run(need("depmod", "kmod"), "-b", ".", self.version)

    def command(self, shared, modules, script):
        """Boots, and runs the script. Its root is /guest, in which /run/shared is the given folder."""
        image = shared / "image"
        (image / "modules").mkdir(parents=True)
        (image / "dev").mkdir()
        modprobe = [need("modprobe", "kmod"), "-d", ".", "-S", self.version, "--show-depends", "-a"]
        needed = dict.fromkeys(re.findall(r"insmod (\S+)", self._run(*modprobe, *MODULES, *modules)))
        for number, path in enumerate(needed):
            shutil.copy(self.folder / path, image / f"modules/{number:02}-{path.rpartition('/')[2]}")
        shutil.copy(need("busybox", "busybox-static"), image)
        (image / "init").write_text(INIT.format(script=script))
        (image / "init").chmod(0o755)
        self._run("sh", "-c", f"cd {image}; find . | {need('cpio')} --quiet -o -H newc > ../initrd")
        return [
            need("qemu-system-x86_64", "qemu-system-x86"),
            *["-m", "768", "-cpu", "Nehalem", "-nographic", "-no-reboot", "-nic", "none"],  # numpy needs that processor
            *["-virtfs", "local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap"],
            *["-virtfs", f"local,path={shared},mount_tag=shared,security_model=none"],
            *["-kernel", self.folder / f"boot/vmlinuz-{self.version}", "-initrd", shared / "initrd"],
            *["-append", "console=ttyS0 quiet panic=-1"],
        ]

    def _run(self, *command, **options):
        return subprocess.check_output(command, cwd=self.folder, text=True, **options)
