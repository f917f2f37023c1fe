"""What every benchmark prints first."""

import os
import platform
from importlib.metadata import version
from pathlib import Path


def describe(*peers):
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    processor = next((line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.processor())
    packages = ", ".join(f"{name} {version(name)}" for name in ("arrayhil", *peers, "numpy", "scipy"))
    return f"{packages}\nPython {platform.python_version()}, {platform.system()}, {processor}, {os.cpu_count()} cores\n"
