"""Settings, from flags or `DUDERAN_*` variables."""

import ipaddress
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict

from duderan.cores import available_cores
from duderan_service.wire.fields import ANY_CASE

_PORT = 8000


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _unless_service_link(port: object) -> object:
    """Kubernetes sets DUDERAN_PORT to tcp://address:port in every pod, if there is a service named duderan."""
    return _PORT if isinstance(port, str) and port.startswith(("tcp://", "udp://", "sctp://")) else port


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="DUDERAN_", env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: Annotated[int, BeforeValidator(_unless_service_link)] = Field(_PORT, ge=0, le=65535)
    workers: int = Field(default_factory=lambda: min(available_cores(), 8), ge=1, le=1024)
    max_queue: int = Field(64, ge=0)
    max_wait_ms: float = Field(250, ge=0)
    deadline_s: float = Field(30, gt=0, allow_inf_nan=False)
    api_key: SecretStr | None = Field(None, min_length=1)
    scheduler: str | None = None
    log_level: Annotated[Literal["debug", "info", "warning", "error"], ANY_CASE] = "info"
