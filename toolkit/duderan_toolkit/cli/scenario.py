"""`duderan scenario`, and the flags that describe random networks in other commands too."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from typer import Context, Option

from duderan import InvalidInputError, Matching, Radio, Scenario
from duderan.scenarios.measurement import realistic_report
from duderan_service.wire.writer import Form, snapshot_document
from duderan_toolkit import presets
from duderan_toolkit.cli import flags, traffic
from duderan_toolkit.cli.files import read_file
from duderan_toolkit.cli.terminal import print_json, print_warnings
from duderan_toolkit.experiments.drops import Sites, check_drawable
from duderan_toolkit.files import naming, read_with_warnings, write_document

Settings = TypeVar("Settings", Scenario, Radio, Matching)

TABLE_III = Scenario()

PresetNames = Annotated[
    list[str] | None,
    Option(metavar="NAME", help=f"One of {', '.join(presets.PRESETS)}. Other flags override it. Repeats."),
]


def scenario(
    context: Context,
    out: Annotated[
        Path | None, Option("--out", "-o", help="A file, gzipped if it ends in .gz; else standard output.")
    ] = None,
    seed: flags.Seed = 0,
    preset: PresetNames = None,
    devices: flags.Devices = TABLE_III.devices,
    macros: flags.Macros = TABLE_III.macros,
    small_cells: flags.SmallCells = TABLE_III.small_cells,
    subchannels: flags.Subchannels = TABLE_III.radio.subchannels,
    area_km2: Annotated[float | None, Option(help="By default 0.2 for each macro.")] = None,
    shadowing_db: Annotated[float, Option(help="Its standard deviation.")] = TABLE_III.shadowing_db,
    fading: flags.Fading = True,
    strongest_links: flags.StrongestLinks = None,
    realistic: Annotated[
        bool, Option("--realistic", help="Write what devices would report of it: eight cells, with 2 dB of error.")
    ] = False,
    form: Annotated[Form, Option(case_sensitive=False, help="How to write the channel.")] = Form.AUTO,
    max_subchannels: flags.MaxSubchannels = None,
    contiguous_uplink: flags.ContiguousUplink = False,
    task_scale: flags.TaskScale = 1.0,
    cpu_scale: flags.CpuScale = 1.0,
    task_deadline_s: flags.TaskDeadlineS = None,
    deadline_share: flags.DeadlineShare = 1.0,
    priority_share: flags.PriorityShare = 0.0,
    local_cpu_hz: flags.LocalCpuHz = None,
    cpu_sharing: flags.CpuSharing = "equal",
    task_rate_hz: traffic.TaskRateHz = None,
    task_arrivals: traffic.TaskArrivals = None,
    task_on_time: traffic.TaskOnTime = None,
    control: traffic.Control = None,
    ul_time_share: traffic.TimeShare = None,
    dl_time_share: traffic.TimeShare = None,
    ul_access_delay_s: traffic.AccessDelayS = None,
    dl_access_delay_s: traffic.AccessDelayS = None,
    servers: traffic.ServerList = None,
    placement: traffic.Placement = None,
    backhaul_bps: traffic.BackhaulBps = None,
    backhaul_delay_s: traffic.BackhaulDelayS = None,
) -> None:
    """Write a random snapshot, drawn as in the paper's Table III."""
    family = scenario_from(context)
    for flag, value, needed_flag, needed in (
        ("--task-arrivals", task_arrivals, "--task-rate-hz", task_rate_hz),
        ("--task-on-time", task_on_time, "--task-rate-hz", task_rate_hz),
        ("--task-on-time", task_on_time, "--task-deadline-s", task_deadline_s),
    ):
        if value is not None and needed is None:
            raise InvalidInputError(flag, f"needs {needed_flag}")
    if realistic and form is Form.POSITIONS:
        raise InvalidInputError("--realistic", "reports no device positions, so --form cannot be positions")
    check_drawable(family)
    network = family.generate(seed)
    if of_stations := presets.combined(preset or ()).station:
        network = dataclasses.replace(network, stations=dataclasses.replace(network.stations, **of_stations))
    document = snapshot_document(realistic_report(network, seed) if realistic else network, None, form, np.float32)
    if out is None or str(out) == "-":
        print_json(document)
    else:
        write_document(document, out)


def scenario_from(context: Context, sites: Sites | None = None) -> Scenario:
    """Table III's, or that of the sites, with each field that a preset sets or a flag of its name was given for."""
    sources = {name: context.get_parameter_source(name) for name in context.params}
    given = {name: context.params[name] for name, source in sources.items() if source and source.name != "DEFAULT"}
    if "cpu_sharing" in given:
        given["cpu_sharing"] = given["cpu_sharing"].lower()
    if "servers" in given:
        given["servers"] = traffic.as_servers(traffic.server_documents(given["servers"]))
    chosen = presets.combined(given.get("preset", ()))
    given = {**chosen.radio, **chosen.scenario, **given}
    start = TABLE_III if sites is None else sites.scenario()
    return _changed(start, given | {"radio": _changed(start.radio, given), "matching": _changed(start.matching, given)})


def sites_in(path: Path | None) -> Sites | None:
    if path is None:
        return None
    with naming(path):
        network, warnings = read_with_warnings(read_file(path))
    print_warnings(warnings)
    return Sites.of(network)


def _changed(settings: Settings, given: dict[str, Any]) -> Settings:
    return dataclasses.replace(settings, **{name: given[name] for name in vars(settings) if name in given})
