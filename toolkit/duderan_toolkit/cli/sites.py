"""`duderan import`."""

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from duderan import DuderanError, Radio, Scenario
from duderan_service import limits
from duderan_service.wire.decision import InputWarning
from duderan_toolkit import presets
from duderan_toolkit.cli import flags, traffic
from duderan_toolkit.cli.files import check_outputs
from duderan_toolkit.cli.scenario import PresetNames
from duderan_toolkit.cli.site_checks import area_in, check_together
from duderan_toolkit.cli.terminal import print_json, print_warnings, warn
from duderan_toolkit.files import write_document
from duderan_toolkit.sites.options import (
    ChannelFile,
    DecimalMark,
    Findings,
    Repeats,
    RsrpFile,
    RsrpUnit,
    TableFile,
    Tier,
    Unit,
    Values,
)
from duderan_toolkit.sites.summary import least_losses_db, summary_lines

_Columns = Annotated[
    list[str] | None,
    Option(
        metavar="FIELD=NAME", help="The column of a field, such as latitude=Breite; none if NAME is empty. Repeats."
    ),
]
_Filters = Annotated[
    list[str] | None,
    Option(metavar="COLUMN=VALUE", help="Keep only the rows with this value, as in radio=LTE. Repeats."),
]
_OwnCrs = Annotated[str | None, Option(metavar="CODE", help="Like --crs, for this table alone.")]
_Sheet = Annotated[
    str | None, Option(metavar="NAME", help="By default the sheet that is named for them, or the first with a header.")
]


def import_sites(
    context: Context,
    stations: Annotated[Path, Option(metavar="FILE", help="CSV, xlsx, GeoJSON or KML, with each base station.")],
    devices: Annotated[Path, Option(metavar="FILE", help="Likewise, with each device.")],
    out: Annotated[
        Path | None, Option("--out", "-o", help="A file, gzipped if it ends in .gz; else standard output.")
    ] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the sites and their path losses.")] = None,
    preset: PresetNames = None,
    station_column: _Columns = None,
    device_column: _Columns = None,
    ignore_column: Annotated[
        list[str] | None, Option(metavar="NAME", help="A column of either table that is not read. Repeats.")
    ] = None,
    area: Annotated[
        str | None,
        Option(
            metavar="LAT,LON,KM", help="Keep the rows within so many kilometres of a point; X,Y,KM for plain metres."
        ),
    ] = None,
    station_filter: _Filters = None,
    device_filter: _Filters = None,
    skip_unplaced: Annotated[bool, Option("--skip-unplaced", help="Leave out the rows without a position.")] = False,
    merge_sectors: Annotated[
        bool, Option("--merge-sectors", help="Make one station of those that stand at one point.")
    ] = False,
    crs: Annotated[
        str | None,
        Option(
            metavar="CODE",
            help="The system of x and y, such as EPSG:3857; utm-north or utm-south for a column of zones.",
        ),
    ] = None,
    station_crs: _OwnCrs = None,
    device_crs: _OwnCrs = None,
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
    max_subchannels: flags.MaxSubchannels = None,
    contiguous_uplink: flags.ContiguousUplink = False,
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
    check_outputs(
        {"--out": out, "--plot": plot},
        {"--stations": stations, "--devices": devices, "--channel": channel, "--rsrp": rsrp},
    )
    check_together(context.params)
    of_channel = _given(array=array, dl_array=dl_array, axes=axes, values=values, gain_offset_db=gain_offset_db)
    table_file = functools.partial(
        TableFile,
        encoding=encoding,
        decimal=decimal,
        xy=xy,
        ignored=ignore_column or (),
        area=area_in(area),
        skips_unplaced=skip_unplaced,
    )
    of_rsrp = _given(sheet=rsrp_sheet, unit=rsrp_unit, repeats=rsrp_repeats, skip_unknown=rsrp_skip_unknown or None)
    radio = {"subchannels": subchannels, "subchannel_bandwidth_hz": subchannel_bandwidth_hz, "carrier_hz": carrier_hz}
    given = _given(**radio, control=control, ul_time_share=ul_time_share, dl_time_share=dl_time_share)
    given |= _given(ul_access_delay_s=ul_access_delay_s, dl_access_delay_s=dl_access_delay_s)
    given |= _given(max_subchannels=max_subchannels, contiguous_uplink=contiguous_uplink or None)
    tasks = _given(rate_hz=task_rate_hz, arrivals=task_arrivals, on_time=task_on_time)
    settings = _given(placement=placement, backhaul_bps=backhaul_bps, backhaul_delay_s=backhaul_delay_s)
    chosen = presets.combined(preset or ())
    # It refuses a value out of range before any file is read.
    Scenario(
        radio=Radio(**{**chosen.radio, **given}), **settings, **{f"task_{name}": value for name, value in tasks.items()}
    )
    settings |= {"servers": traffic.server_documents(servers)} if servers else {}
    with _explained() as findings:
        findings.assumptions += presets.radio_lines(preset or (), given)
        document, network, warnings = imported_snapshot(
            table_file(
                stations, station_column or (), station_sheet, crs=station_crs or crs, filters=station_filter or ()
            ),
            table_file(devices, device_column or (), device_sheet, crs=device_crs or crs, filters=device_filter or ()),
            None if channel is None else ChannelFile(channel, **of_channel, encoding=encoding),
            rsrp_file=None if rsrp is None else RsrpFile(rsrp, **of_rsrp, encoding=encoding),
            trust_channel=trust_channel,
            radio={**chosen.radio, **given},
            station_defaults=chosen.station,
            settings=settings,
            tasks=tasks,
            tier=tier,
            macros=macro or (),
            seed=seed,
            merges_sectors=merge_sectors,
            findings=findings,
        )
    if out is None:
        print_json(document)
    else:
        write_document(document, out)
        warn(f"Wrote {out}.")
    for line in summary_lines(network, findings):
        warn(line)
    for text in findings.warnings:
        warn(f"warning: {text}")
    print_warnings(InputWarning(**warning._asdict()) for warning in warnings)
    if plot is not None:
        from duderan_toolkit.output.plots.sites import plot_sites

        plot_sites(network, least_losses_db(network), next(summary_lines(network, findings)), plot)


@contextlib.contextmanager
def _explained() -> Iterator[Findings]:
    """What was assumed may explain an error, so it is printed before one."""
    findings = Findings()
    try:
        yield findings
    except (DuderanError, ExceptionGroup) as failure:
        *first, last = failure.exceptions if isinstance(failure, ExceptionGroup) else (failure,)
        for text in (*(f"note: {text}" for text in findings.assumptions), *(f"error: {error}" for error in first)):
            warn(text)
        raise last from None


def _given(**values: object) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
