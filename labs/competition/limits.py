"""Limits on a process that runs students' code. They guard against accidents: it is no sandbox."""

import os
import signal
import sys
from contextlib import suppress
from pathlib import Path


def start_group() -> None:
    """Lead a new process group, so that `kill_group` also ends whatever this process starts."""
    if sys.platform != "win32":
        os.setsid()


def kill_group(pid: int | None) -> None:
    if sys.platform != "win32" and pid:
        with suppress(OSError):
            os.killpg(pid, signal.SIGKILL)


def limit_memory(spare_bytes: int) -> None:
    """On Linux, let this process take only so much more than it has now."""
    if sys.platform == "linux":
        import resource

        with suppress(ValueError, OSError):  # the limit is lower already
            pages = int(Path("/proc/self/statm").read_text(encoding="ascii").split()[5])
            limit = pages * resource.getpagesize() + spare_bytes
            resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))
