"""The cores and the memory that this process may use."""

import math
import os

import psutil

from qapbb.kernels import cgroups


def usable_cores() -> int:
    """The cores that this process may run on, within the quota of its container or job."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, cgroups.cpu_quota()))


def usable_memory() -> int:
    """Three quarters of the memory of the machine, or of the container or job."""
    return int(min(psutil.virtual_memory().total, cgroups.memory_limit())) * 3 // 4
