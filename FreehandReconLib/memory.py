"""How much memory there is, and the refusal of what would not fit."""

import contextlib
import ctypes
import os
import re
import sys
from pathlib import Path

from .errors import MemoryLimitError, ParameterError

LIMIT_VARIABLE = "FREEHAND_RECON_MEMORY_GB"
_USABLE_SHARE = 0.8
_ASSUMED_BYTES = 8e9


def memory_budget_bytes() -> float:
    """What one job may allocate: four fifths of the free memory, unless the environment sets another limit."""
    if limit := os.environ.get(LIMIT_VARIABLE):
        try:
            return float(limit) * 1e9
        except ValueError:
            raise ParameterError(f"{LIMIT_VARIABLE} is {limit!r}. Set it to a number of gigabytes.") from None
    return _USABLE_SHARE * _free_bytes()


def format_bytes(count: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9)):
        if count >= size:
            return f"{count / size:,.1f} {unit}"
    return f"{count / 1e6:.3g} MB"


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Refuse `what`, which starts the message, if it needs more than the budget. `remedy` is a whole sentence."""
    if n_bytes > (budget := memory_budget_bytes()):
        raise MemoryLimitError(
            f"{what} needs {format_bytes(n_bytes)} of memory, and {format_bytes(budget)} is available. {remedy}"
        )


def _free_bytes() -> float:
    if sys.platform == "win32":
        # MEMORYSTATUSEX: two 32-bit numbers, the first its own size, then total and free physical memory.
        status = (ctypes.c_uint64 * 8)(64)
        return status[2] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else _ASSUMED_BYTES
    known: list[float] = []
    with contextlib.suppress(OSError, ValueError):
        known.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path, pattern, unit in (
        ("/proc/meminfo", r"MemAvailable:\s*(\d+)", 1024),
        ("/sys/fs/cgroup/memory.max", r"(\d+)", 1),
        ("/sys/fs/cgroup/memory/memory.limit_in_bytes", r"(\d+)", 1),
    ):
        with contextlib.suppress(OSError):
            known.extend(int(number) * unit for number in re.findall(pattern, Path(path).read_text()))
    return min(known, default=_ASSUMED_BYTES)
