"""Settings, from flags or `DUDERAN_*` variables."""

import ipaddress
import os
from typing import Annotated, Literal

from pydantic import Field, SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict

from duderan_service.wire.fields import ANY_CASE


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="DUDERAN_", env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    workers: int = Field(default_factory=lambda: min(available_cores(), 8), ge=1, le=1024)
    max_queue: int = Field(64, ge=0)
    max_wait_ms: float = Field(250, ge=0)
    deadline_s: float = Field(30, gt=0, allow_inf_nan=False)
    api_key: SecretStr | None = Field(None, min_length=1)
    scheduler: str | None = None
    log_level: Annotated[Literal["debug", "info", "warning", "error"], ANY_CASE] = "info"
