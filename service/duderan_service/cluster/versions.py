"""Dask's processes work together only on one version. A mismatch shows as almost any failure, so it is looked for."""

import asyncio
import contextlib
from typing import Any

from distributed import rpc
from distributed.versions import get_versions

_MUST_MATCH = ("dask", "distributed")
_PATIENCE_S = 2


async def find_mismatch(address: str) -> str | None:
    """Among those that answer. It asks without a client, which may fail to connect for this very reason."""
    places = [("this process", get_versions())]
    with contextlib.suppress(Exception):
        async with asyncio.timeout(_PATIENCE_S), rpc(address) as scheduler:
            places.append(("the scheduler", await scheduler.versions()))
            workers = await scheduler.broadcast(msg={"op": "versions"}, on_error="ignore")
            places += [("a worker", about) for about in workers.values()]
    return _describe_mismatch(places)


def _describe_mismatch(places: list[tuple[str, Any]]) -> str | None:
    for package in _MUST_MATCH:
        found = dict.fromkeys((place, about["packages"].get(package)) for place, about in places)
        if len({version for _, version in found}) > 1:
            return f"the versions of {package} differ: " + ", ".join(
                f"{place} has {version}" for place, version in found
            )
    return None
