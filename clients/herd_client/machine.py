"""A description of this machine, to print beside timings."""

import platform
from pathlib import Path

from herd_service.config import usable_cpus


def describe_machine() -> str:
    processor = platform.processor() or platform.machine()
    if (details := Path("/proc/cpuinfo")).exists():
        pairs = (line.partition(":") for line in details.read_text().splitlines())
        facts = {name.strip(): value.strip() for name, _, value in pairs}
        if "model name" in facts:
            processor = f"{facts['model name']} (family {facts.get('cpu family')})"
    return f"{usable_cpus()} CPUs of {processor}, Python {platform.python_version()}"
