"""A snapshot's stations and devices, but for their positions, from the rows of their tables."""

import functools
import re
from collections.abc import Collection, Mapping, Sequence
from itertools import count

import numpy as np

from duderan import InvalidInputError, Scenario
from duderan.arrays import Floats
from duderan_service.wire.explain import describe, suggestion
from duderan_service.wire.writer import Document
from duderan_toolkit.sites.headers import OPENCELLID, key
from duderan_toolkit.sites.numbers import is_empty, read_numbers
from duderan_toolkit.sites.options import Tier
from duderan_toolkit.sites.table import Table
from duderan_toolkit.sites.traffic import read_traffic

_TIERS = dict.fromkeys(("macro", "mbs"), Tier.MACRO) | dict.fromkeys(
    ("small", "micro", "pico", "femto", "sbs"), Tier.SMALL
)
_CELL_IDENTITY = OPENCELLID[:5]


def read_stations(
    table: Table, tier: Tier | None, macros: Collection[str], preset: Mapping[str, float]
) -> list[Document]:
    ids = _ids(table, "bs")
    if unknown := [name for name in macros if name not in ids]:
        raise InvalidInputError("--macro", _unknown(unknown[0], ids))
    tiers = _tiers(table, [Tier.MACRO if name in macros else None for name in ids])
    if None in tiers and tier is None and not macros:
        rows = _share(tiers.count(None), table)
        table.note(f"{table.name}: {rows} no tier, and are taken as small cells; see --tier and --macro")
    stations = [{"id": name, "tier": str(own or tier or Tier.SMALL)} for name, own in zip(ids, tiers, strict=True)]
    columns = _properties(table, without=["pci"], preset=preset) | {"pci": _pcis(table)}
    for name, value in preset.items():
        if (is_missing := np.isnan(columns[name])).any():
            columns[name][is_missing] = value
            table.note(f"{table.name}: {_share(int(is_missing.sum()), table)} no {name}; --preset gives them {value:g}")
    return _with_properties(stations, table, columns)


def read_devices(table: Table, station_ids: Collection[str], seed: int, flagged: Document) -> list[Document]:
    devices: list[Document] = [{"id": name} for name in _ids(table, "md")]
    for index, text in enumerate(table.texts("forbidden_stations")):
        if names := _station_list(text, station_ids):
            devices[index]["forbidden_stations"] = names
        for name in names:
            if name not in station_ids:
                table.reject(index, "forbidden_stations", _unknown(name, station_ids))
    traffic, arrivals = read_traffic(table, flagged)
    columns = _properties(table, without=traffic) | traffic
    devices = _with_properties(devices, table, columns | _completed_tasks(table, columns, seed))
    for device, word in zip(devices, arrivals, strict=True):
        if word is not None:
            device["task"]["arrivals"] = word
    return devices


def _ids(table: Table, prefix: str) -> list[str]:
    ids, first_with = _given_ids(table), dict[str, int]()
    example = functools.cache(lambda: _unique_pair(table))
    for index, name in enumerate(ids):
        if name and (first := first_with.setdefault(name, index)) != index:
            cure = f"{table.kind.flag} id=NAME takes another column, id={example()} joins two, and id= numbers the rows"
            table.reject(
                index, "id", f"{describe(name)} is also the id in {table.row_noun} {table.rows[first].number}; {cure}"
            )
    if "" in ids:
        rows = _share(ids.count(""), table)
        for index in [index for index, name in enumerate(ids) if not name]:
            names = (f"{prefix}{index}" + "+" * extra for extra in count())
            ids[index] = next(name for name in names if name not in first_with)
        table.note(f"{table.name}: {rows} no id, and are numbered by their place, from {prefix}0")
    return ids


def _unique_pair(table: Table) -> str:
    """Of another column and the id's, which together tell the rows apart."""
    for column in table.open_columns():
        if "id" in table.columns and len(set(zip(table.cells(column), table.texts("id"), strict=True))) == len(table):
            return f"{table.flag_name(column)}+{table.flag_name(table.columns['id'])}"
    return "NAME+NAME"


def _given_ids(table: Table) -> list[str]:
    if table.id_parts:
        table.parts |= set(table.id_parts)
        return ["-".join(parts) for parts in zip(*map(table.cells, table.id_parts), strict=True)]
    keys = [key(name) for name in table.header]
    is_chosen = "id" in table.named or ("id" in table.columns and key(table.title("id")) != "cell")
    if is_chosen or not set(_CELL_IDENTITY) <= set(keys):
        return [str(text) for text in table.texts("id")]
    table.ignore("id")
    table.columns |= {part: keys.index(part) for part in _CELL_IDENTITY}
    table.note(f"{table.name}: is read as OpenCelliD's: each cell is a station, with the id {'-'.join(_CELL_IDENTITY)}")
    return ["-".join(parts) for parts in zip(*map(table.texts, _CELL_IDENTITY), strict=True)]


def _tiers(table: Table, flagged: Sequence[Tier | None]) -> list[Tier | None]:
    texts = table.texts("tier")
    tiers = [_TIERS.get(key(text).removesuffix("cell")) for text in texts]
    if "tier" in table.columns and not (any(tiers) or "tier" in table.named or key(table.title("tier")) == "tier"):
        table.ignore("tier")  # a "type" may as well be "rooftop" or "LTE"
        return list(flagged)
    cure = f"{table.kind.flag} tier= ignores the column"
    for index, (text, tier) in enumerate(zip(texts, tiers, strict=True)):
        if tier is None and not is_empty(text):
            table.reject(index, "tier", f"must be macro or small, not {describe(text)}; {cure}")
    return [first or second for first, second in zip(flagged, tiers, strict=True)]


def _station_list(text: str, station_ids: Collection[str]) -> list[str]:
    """Ids with commas, semicolons, bars or spaces between them, or a list as pandas writes one."""
    if text in station_ids or is_empty(text):
        return [str(text)] if text in station_ids else []
    parts = [part.strip(" '\"") for part in re.split("[,;|]", text.strip("[]"))]
    return [name for part in parts for name in ([part] if part in station_ids else part.split())]


def _properties(table: Table, without: Collection[str] = (), preset: Collection[str] = ()) -> dict[str, Floats]:
    columns = {}
    for name, declared in table.kind.properties.items():
        if name in without:
            continue
        columns[name] = read_numbers(table, name, declared.allowed, is_whole=declared.is_whole)
        gaps = sum(map(is_empty, table.texts(name)))
        if gaps and name in table.columns and declared.fallback is not None and name not in preset:
            table.note(f"{table.name}: {_share(gaps, table)} no {name}, and take the default")
    return columns


def _pcis(table: Table) -> Floats:
    """Only RRC reports need them, so a list that gives a mast several, or a mark for none, is not refused."""
    texts, most = table.texts("pci"), table.kind.properties["pci"].allowed.high
    pcis = np.array([float(text) if re.fullmatch(r"[0-9]{1,4}(\.0*)?", text.strip()) else np.nan for text in texts])
    pcis[pcis > most] = np.nan
    if odd := int(np.isnan(pcis).sum()) - sum(map(is_empty, texts)):
        table.note(
            f"{table.name}: {_share(odd, table)} a pci that is not one number from 0 to {most:g}; it is left out"
        )
    return pcis


def _completed_tasks(table: Table, given: dict[str, Floats], seed: int) -> dict[str, Floats]:
    """What is drawn beside a given input is in proportion to it, as in the paper's tasks."""
    drawn = Scenario()._draw_tasks(np.random.default_rng(seed), len(table))
    scale = np.nan_to_num(given["input_bits"] / drawn["input_bits"], nan=1)
    is_missing = {name: np.isnan(given[name]) for name in drawn}
    if names := [name for name in drawn if is_missing[name].any()]:
        rows = _share(int(np.any(list(is_missing.values()), axis=0).sum()), table)
        table.note(f"{table.name}: {rows} no {', '.join(names)}; these are drawn as in the paper, with --seed {seed}")
    return {name: np.where(is_missing[name], np.round(drawn[name] * scale), given[name]) for name in drawn}


def _with_properties(nodes: list[Document], table: Table, columns: dict[str, Floats]) -> list[Document]:
    for name, declared in table.kind.properties.items():
        for index in np.flatnonzero(~np.isnan(columns[name])).tolist():
            node = nodes[index].setdefault("task", {}) if declared.is_of_task else nodes[index]
            value = columns[name][index].item()
            node[name] = int(value) if value.is_integer() and abs(value) < 2**53 else value
    return nodes


def _share(rows: int, table: Table) -> str:
    return f"the {table.kind.noun}s have" if rows == len(table) else f"{rows:,} of the {table.kind.noun}s have"


def _unknown(name: str, station_ids: Collection[str]) -> str:
    return f"{describe(name)} is not a station's id{suggestion(name, station_ids)}"
