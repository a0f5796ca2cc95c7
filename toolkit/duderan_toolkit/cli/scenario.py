"""`duderan scenario`."""

import gzip
from pathlib import Path
from typing import Annotated, cast

import numpy as np
from pydantic_core import to_json
from typer import Option

from duderan import InvalidInputError, Radio, Scenario
from duderan.model.parameters import CpuSharing
from duderan.scenarios.measurement import realistic_report
from duderan_service.wire.channels import check_size
from duderan_service.wire.writer import Form, snapshot_document
from duderan_toolkit.cli import flags
from duderan_toolkit.cli.terminal import print_json

TABLE_III = Scenario()


def scenario(
    out: Annotated[
        Path | None, Option("--out", "-o", help="A file, gzipped if it ends in .gz; else standard output.")
    ] = None,
    seed: flags.Seed = 0,
    devices: flags.Devices = TABLE_III.devices,
    macros: flags.Macros = TABLE_III.macros,
    small_cells: flags.SmallCells = TABLE_III.small_cells,
    subchannels: flags.Subchannels = TABLE_III.radio.subchannels,
    area_km2: Annotated[float | None, Option(help="By default 0.2 for each macro.")] = None,
    shadowing_db: Annotated[float, Option(help="Its standard deviation.")] = TABLE_III.shadowing_db,
    fading: Annotated[bool, Option(help="Rayleigh fading on each subchannel.")] = True,
    strongest_links: flags.StrongestLinks = None,
    realistic: Annotated[
        bool, Option("--realistic", help="Write what devices would report of it: eight cells, with 2 dB of error.")
    ] = False,
    form: Annotated[Form, Option(case_sensitive=False, help="How to write the channel.")] = Form.AUTO,
    max_subchannels: flags.MaxSubchannels = 1,
    contiguous_uplink: flags.ContiguousUplink = False,
    task_scale: flags.TaskScale = 1.0,
    cpu_scale: flags.CpuScale = 1.0,
    task_deadline_s: flags.TaskDeadlineS = None,
    deadline_share: flags.DeadlineShare = 1.0,
    priority_share: flags.PriorityShare = 0.0,
    local_cpu_hz: flags.LocalCpuHz = None,
    cpu_sharing: flags.CpuSharing = "equal",
) -> None:
    """Write a random snapshot, drawn as in the paper's Table III."""
    family = Scenario(
        devices=devices,
        macros=macros,
        small_cells=small_cells,
        area_km2=area_km2,
        shadowing_db=shadowing_db,
        fading=fading,
        strongest_links=strongest_links,
        radio=Radio(subchannels=subchannels, max_subchannels=max_subchannels, contiguous_uplink=contiguous_uplink),
        task_scale=task_scale,
        cpu_scale=cpu_scale,
        task_deadline_s=task_deadline_s,
        deadline_share=deadline_share,
        priority_share=priority_share,
        local_cpu_hz=local_cpu_hz,
        cpu_sharing=cast("CpuSharing", cpu_sharing.lower()),
    )
    if realistic and form is Form.POSITIONS:
        raise InvalidInputError("--realistic", "reports no device positions, so --form cannot be positions")
    network = checked(family).generate(seed)
    document = snapshot_document(realistic_report(network, seed) if realistic else network, None, form, np.float32)
    if out is None or str(out) == "-":
        print_json(document)
    else:
        text = to_json(document, indent=2) + b"\n"
        out.write_bytes(gzip.compress(text, mtime=0) if out.suffix == ".gz" else text)


def checked(family: Scenario) -> Scenario:
    """Refuse, before drawing it, a network that no controller would take."""
    stations = family.macros + family.small_cells
    check_size(
        family.devices,
        stations,
        family.radio.subchannels,
        None if family.strongest_links is None else family.devices * min(family.strongest_links, stations),
    )
    return family
