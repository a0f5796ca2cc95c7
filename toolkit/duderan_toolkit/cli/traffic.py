"""The flags for tasks that arrive, which `scenario` and `import` share."""

import math
from collections.abc import Sequence
from typing import Annotated, Any

from typer import Option

from duderan import InvalidInputError, Servers
from duderan.model.columns import properties
from duderan_service.wire.explain import describe, suggestion
from duderan_service.wire.writer import Document

_EXAMPLE = "id=rack,cpu_hz=4e10,delay_s=0.001,link_bps=1e9"


def _word(description: str) -> Any:
    return Option(metavar="WORD", parser=str.lower, help=description)


TaskRateHz = Annotated[float | None, Option(help="Tasks a second, of each device. Without it, links are always busy.")]
TaskArrivals = Annotated[str | None, _word("How tasks arrive: poisson, the default, or periodic.")]
TaskOnTime = Annotated[float | None, Option(help="The share of tasks that must meet the deadline; 0.99 by default.")]
Control = Annotated[
    str | None, _word("What the RAN accepts: grants, bands or cells. By default bands if tasks have rates, or grants.")
]
TimeShare = Annotated[float | None, Option(help="This direction's share of the time, for TDD; 1 by default.")]
AccessDelayS = Annotated[float | None, Option(help="Added to each transfer in this direction; 0 by default.")]
Placement = Annotated[str | None, _word("uplink, the default, or any: a task may run at another station's server.")]
BackhaulBps = Annotated[float | None, Option(help="Between any two stations; 1e7 by default.")]
BackhaulDelayS = Annotated[float | None, Option(help="One way between two stations; 0 by default.")]
ServerList = Annotated[
    list[str] | None,
    Option(
        "--server",
        metavar="FIELDS",
        help=f"A server that is no station, as in {_EXAMPLE}. The last two fields are optional. Repeats.",
    ),
]


def server_documents(flags: Sequence[str]) -> list[Document]:
    """As a snapshot lists them."""
    servers = [_server(flag) for flag in flags]
    as_servers(servers)
    return servers


def as_servers(servers: Sequence[Document]) -> Servers:
    defaults = {"cpu_hz": math.nan, "delay_s": 0.0, "link_bps": math.nan}
    columns: dict[str, Any] = {name: [each.get(name, defaults[name]) for each in servers] for name in defaults}
    try:
        return Servers(**columns, ids=[each["id"] for each in servers])
    except InvalidInputError as error:
        name, field = servers[error.index[0]]["id"], error.field.removeprefix("servers.").replace("ids", "id")
        raise InvalidInputError("--server", f"{field} of {describe(name)} {error.detail}") from None


def _server(flag: str) -> Document:
    fields, server = ("id", *properties(Servers)), dict[str, Any]()
    for part in flag.split(","):
        written, _, text = (word.strip() for word in part.partition("="))
        name = written.lower().replace("-", "_")
        if not text:
            raise InvalidInputError("--server", f"must be like {_EXAMPLE}, not {describe(flag)}")
        if name not in fields:
            hint = suggestion(name, fields) or f"; the fields are {', '.join(fields)}"
            raise InvalidInputError("--server", f"{describe(written)} is not a field{hint}")
        if name in server:
            raise InvalidInputError("--server", f"{describe(flag)} has {name} twice; repeat the flag for each server")
        server[name] = text if name == "id" else _number(name, text)
    if missing := [name for name in ("id", "cpu_hz") if name not in server]:
        raise InvalidInputError("--server", f"{describe(flag)} needs {' and '.join(missing)}, as in {_EXAMPLE}")
    return server


def _number(name: str, text: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise InvalidInputError("--server", f"{name} must be a number without a unit, not {describe(text)}")
