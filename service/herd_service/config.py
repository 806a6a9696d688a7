"""The service's settings: from flags, or else from `HERD_MPC_*` environment variables."""

import ipaddress
import math
import os
from pathlib import Path
from typing import Literal

from pydantic import Field, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

_MOST_WORKERS = 256


def usable_cpus(cgroup: Path = Path("/sys/fs/cgroup")) -> int:
    """The CPUs that this process may run on, or its container's quota if that is less."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for files in ["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]:  # v2, v1
        try:
            quota, period = map(int, " ".join((cgroup / f).read_text() for f in files).split())
        except (OSError, ValueError):  # No such file, or a quota of "max".
            continue
        if quota > 0:  # Rounded down: a throttled worker would miss its deadlines.
            cpus = min(cpus, max(1, math.floor(quota / period)))
    return cpus


class Config(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="HERD_MPC_", env_ignore_empty=True, hide_input_in_errors=True
    )

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    workers: int = Field(
        default_factory=lambda: min(usable_cpus(), _MOST_WORKERS), ge=1, le=_MOST_WORKERS
    )
    queue: int = Field(default=16, ge=0)
    """How many requests may wait for a worker. Any more get a 503."""
    api_key: SecretStr | None = Field(default=None, min_length=1)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("port", mode="before")
    @classmethod
    def _not_a_link(cls, port: object) -> object:
        """Ignore HERD_MPC_PORT=tcp://…, which Kubernetes sets beside a Service of our name."""
        is_link = isinstance(port, str) and port.startswith(("tcp://", "udp://"))
        return cls.model_fields["port"].default if is_link else port

    @property
    def on_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"
