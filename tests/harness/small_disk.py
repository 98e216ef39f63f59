"""A file system of a few megabytes that a test may fill. It is in memory, and others cannot see it."""

import errno
import os
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

MEGABYTES = 64
MOUNT = f'mount -t tmpfs -o size={MEGABYTES}m tmpfs "$0" && echo mounted && exec cat'


class SmallDisk:
    """Commands that start with ``prefix`` see it at ``folder``. If it cannot be had, ``why_not`` says so."""

    def __init__(self, folder):
        self.folder = folder
        self.prefix = []
        self.why_not = "A small file system needs Linux's unshare and nsenter."
        self._holder = None

    def __enter__(self):
        self.folder.mkdir(parents=True)
        if shutil.which("unshare") and shutil.which("nsenter"):
            command = ["unshare", "--map-root-user", "--mount", "sh", "-c", MOUNT, self.folder]
            self._holder = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
            )
            said = self._holder.stdout.readline().strip()
            self.why_not = "" if said == "mounted" else f"A small file system cannot be mounted: {said}"
        if not self.why_not:
            self.prefix = ["nsenter", f"--target={self._holder.pid}", "-U", "-m", "--preserve-credentials"]
        return self

    def __exit__(self, *exception):
        if self._holder:
            self._holder.communicate()

    @contextmanager
    def full(self):
        inside = Path(f"/proc/{self._holder.pid}/root{self.folder}")
        assert inside.stat().st_dev != self.folder.stat().st_dev, "This is the machine's own disk."
        assert shutil.disk_usage(inside).total <= MEGABYTES << 20
        ballast = inside / "ballast"
        try:
            with ballast.open("wb", buffering=0) as file:
                try:
                    while os.write(file.fileno(), bytes(1 << 20)):
                        pass
                except OSError as error:
                    assert error.errno == errno.ENOSPC
            yield
        finally:
            ballast.unlink()
