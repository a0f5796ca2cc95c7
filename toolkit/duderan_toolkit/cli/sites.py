"""`duderan import`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from duderan import InvalidInputError, Radio, Scenario
from duderan_service import limits
from duderan_service.wire.decision import InputWarning
from duderan_toolkit.cli import flags, traffic
from duderan_toolkit.cli.files import check_outputs
from duderan_toolkit.cli.terminal import print_json, print_warnings, warn
from duderan_toolkit.files import write_document
from duderan_toolkit.sites.options import (
    ChannelFile,
    DecimalMark,
    Repeats,
    RsrpFile,
    RsrpUnit,
    TableFile,
    Tier,
    Unit,
    Values,
)

_Columns = Annotated[
    list[str] | None,
    Option(
        metavar="FIELD=NAME", help="The column of a field, such as latitude=Breite; none if NAME is empty. Repeats."
    ),
]
_Sheet = Annotated[
    str | None, Option(metavar="NAME", help="By default the sheet that is named for them, or the first with a header.")
]


def import_sites(
    stations: Annotated[Path, Option(metavar="FILE", help="CSV or xlsx, with a row for each base station.")],
    devices: Annotated[Path, Option(metavar="FILE", help="CSV or xlsx, with a row for each device.")],
    out: Annotated[
        Path | None, Option("--out", "-o", help="A file, gzipped if it ends in .gz; else standard output.")
    ] = None,
    station_column: _Columns = None,
    device_column: _Columns = None,
    station_sheet: _Sheet = None,
    device_sheet: _Sheet = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The code page of a CSV file that is not Unicode; cp1252 by default.")
    ] = None,
    decimal: Annotated[
        DecimalMark | None, Option(case_sensitive=False, help="The decimal mark, if the files do not show it.")
    ] = None,
    xy: Annotated[Unit | None, Option(case_sensitive=False, help="What columns named x and y are in.")] = None,
    tier: Annotated[
        Tier | None, Option(case_sensitive=False, help="Of the stations that have none; small by default.")
    ] = None,
    macro: Annotated[list[str] | None, Option(metavar="ID", help="A station that is a macro. Repeats.")] = None,
    seed: flags.Seed = 0,
    subchannels: Annotated[
        int | None, Option(min=1, max=limits.SUBCHANNELS, help="By default the channel's frequencies, or 25.")
    ] = None,
    subchannel_bandwidth_hz: Annotated[float | None, Option(help="180e3 by default.")] = None,
    carrier_hz: Annotated[float | None, Option(help="For path loss from positions; 2e9 by default.")] = None,
    channel: Annotated[
        Path | None, Option(metavar="FILE", help="Gains or path losses: .npz, .npy, .mat, HDF5, CSV or xlsx.")
    ] = None,
    array: Annotated[
        str | None, Option(metavar="NAME", help="The channel's array: the uplink, or both directions.")
    ] = None,
    dl_array: Annotated[str | None, Option(metavar="NAME", help="The downlink's array.")] = None,
    axes: Annotated[
        str | None,
        Option(
            metavar="LIST",
            help="The array's axes in order, from device, station, subchannel, antenna, time, batch, path, real-imag.",
        ),
    ] = None,
    values: Annotated[Values | None, Option(case_sensitive=False, help="What a real array holds.")] = None,
    gain_offset_db: Annotated[
        float | None, Option(min=-300, max=300, help="Added to every gain of the channel, to undo a scale.")
    ] = None,
    rsrp: Annotated[Path | None, Option(metavar="FILE", help="CSV or xlsx, with RSRPs by device and cell.")] = None,
    rsrp_sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of RSRPs.")] = None,
    rsrp_unit: Annotated[RsrpUnit | None, Option(case_sensitive=False, help="dbm by default.")] = None,
    rsrp_repeats: Annotated[
        Repeats | None, Option(case_sensitive=False, help="What stands for several RSRPs of one device and cell.")
    ] = None,
    rsrp_skip_unknown: Annotated[
        bool, Option("--rsrp-skip-unknown", help="Leave out RSRPs of devices and cells that the tables lack.")
    ] = False,
    trust_channel: Annotated[
        bool, Option("--trust-channel", help="Accept a channel or RSRPs that do not fit the positions.")
    ] = False,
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
    """Write a snapshot from lists of stations and devices."""
    from duderan_toolkit.sites.snapshot import imported_snapshot

    out = None if str(out) == "-" else out
    check_outputs({"--out": out}, {"--stations": stations, "--devices": devices, "--channel": channel, "--rsrp": rsrp})
    of_channel: dict[str, Any] = {
        "array": array,
        "dl_array": dl_array,
        "axes": axes,
        "values": values,
        "gain_offset_db": gain_offset_db,
    }
    for name, value in of_channel.items():
        if value is not None and channel is None:
            raise InvalidInputError(f"--{name.replace('_', '-')}", "needs --channel")
    of_rsrp = _given(sheet=rsrp_sheet, unit=rsrp_unit, repeats=rsrp_repeats, skip_unknown=rsrp_skip_unknown or None)
    if of_rsrp and rsrp is None:
        raise InvalidInputError(f"--rsrp-{next(iter(of_rsrp)).replace('_', '-')}", "needs --rsrp")
    if rsrp and channel:
        raise InvalidInputError("--rsrp", "cannot be given together with --channel")
    if trust_channel and not (rsrp or channel):
        raise InvalidInputError("--trust-channel", "needs --channel or --rsrp")
    radio = {"subchannels": subchannels, "subchannel_bandwidth_hz": subchannel_bandwidth_hz, "carrier_hz": carrier_hz}
    given = _given(**radio, control=control, ul_time_share=ul_time_share, dl_time_share=dl_time_share)
    given |= _given(ul_access_delay_s=ul_access_delay_s, dl_access_delay_s=dl_access_delay_s)
    tasks = _given(rate_hz=task_rate_hz, arrivals=task_arrivals, on_time=task_on_time)
    settings = _given(placement=placement, backhaul_bps=backhaul_bps, backhaul_delay_s=backhaul_delay_s)
    # It refuses a value out of range before any file is read.
    Scenario(radio=Radio(**given), **settings, **{f"task_{name}": value for name, value in tasks.items()})
    settings |= {"servers": traffic.server_documents(servers)} if servers else {}
    try:
        document, warnings = imported_snapshot(
            TableFile(stations, station_column or (), station_sheet, encoding, decimal),
            TableFile(devices, device_column or (), device_sheet, encoding, decimal),
            None if channel is None else ChannelFile(channel, **of_channel, encoding=encoding),
            rsrp_file=None if rsrp is None else RsrpFile(rsrp, **of_rsrp, encoding=encoding),
            trust_channel=trust_channel,
            radio=given,
            settings=settings,
            tasks=tasks,
            xy=xy,
            tier=tier,
            macros=macro or (),
            seed=seed,
            note=lambda text: warn(f"note: {text}"),
        )
    except ExceptionGroup as bad_cells:
        *first, last = bad_cells.exceptions
        for error in first:
            warn(f"error: {error}")
        raise last from None
    print_warnings(InputWarning(**warning._asdict()) for warning in warnings)
    if out is None:
        print_json(document)
    else:
        write_document(document, out)
        warn(f"Wrote {out}. Stations: {len(document['base_stations']):,}. Devices: {len(document['devices']):,}.")


def _given(**values: object) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
