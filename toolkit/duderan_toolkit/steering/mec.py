"""The two measurement notifications of ETSI GS MEC 012, the Radio Network Information API, as reports."""

import time
from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field
from pydantic.alias_generators import to_camel

from duderan.model.ranges import Range
from duderan_service.problems import BODY, refusal
from duderan_service.wire.explain import must_be, validate
from duderan_service.wire.fields import Id, Within
from duderan_toolkit.steering.lines import Rat, Report
from duderan_toolkit.steering.rrc import dbm_from_index
from duderan_toolkit.steering.site import Site

_LteIndex = Annotated[int, Within(Range(0, 97, "it is the index of TS 36.133, and not dBm"))]
_NrIndex = Annotated[int, Within(Range(0, 127, "it is the index of TS 38.133, and not dBm"))]


class _Part(BaseModel):
    """The specification has many more fields, which are of no use here."""

    model_config = ConfigDict(alias_generator=to_camel)


class _Plmn(_Part):
    mcc: Id
    mnc: Id


class _Ecgi(_Part):
    plmn: _Plmn | None = None
    cell_id: Id


class _Nrcgi(_Ecgi):
    cell_id: Id = Field(alias="nrcellId")


class _TimeStamp(_Part):
    seconds: Annotated[int, Within(Range(0, 2**32, "it is in seconds, and not milliseconds"))]
    nano_seconds: Annotated[int, Within(Range(0, 999_999_999))] | None = None


class _AssociateId(_Part):
    value: Id


class _Notification(_Part):
    notification_type: Literal[
        "MeasRepUeNotification", "NrMeasRepUeNotification", "TestNotification", "ExpiryNotification"
    ]


class _Measurement(_Part):
    time_stamp: _TimeStamp | None = None
    associate_id: list[_AssociateId] = Field(min_length=1)


class _LteNeighbour(_Part):
    ecgi: _Ecgi | None = None
    rsrp: _LteIndex | None = None


class _Lte(_Measurement):
    ecgi: _Ecgi
    rsrp: _LteIndex
    eutran_neighbour_cell_meas_info: list[_LteNeighbour] | None = None


class _NrQuantities(_Part):
    rsrp: _NrIndex | None = None


class _NrResults(_Part):
    """Only the synchronisation signal's RSRP has the power that a station's reference power stands for."""

    meas_quantity_results_ssb_cell: _NrQuantities | None = None

    @property
    def rsrp(self) -> int | None:
        return self.meas_quantity_results_ssb_cell.rsrp if self.meas_quantity_results_ssb_cell else None


class _NrNeighbour(_NrResults):
    # Version 2.1.1 has only the cell's id here.
    nrcgi: Annotated[_Nrcgi | None, BeforeValidator(lambda cell: {"nrcellId": cell} if type(cell) is str else cell)] = (
        None
    )


class _NrServing(_Part):
    nrcgi: _Nrcgi
    s_cell: _NrResults | None = None


class _Nr(_Measurement):
    serv_cell_meas_info: list[_NrServing] = Field(min_length=1)
    nr_neigh_cell_meas_info: list[_NrNeighbour] | None = None


def kind_of(document: Any) -> str:
    if not isinstance(document, dict):
        raise refusal(422, f"{BODY} {must_be('one notification', document)}")
    return validate(_Notification, document).notification_type


def report_of(document: Any, site: Site) -> Report | None:
    """None is a notice about the subscription itself. Neighbours of another technology are left out."""
    kind = kind_of(document)
    if kind == "MeasRepUeNotification":
        lte = validate(_Lte, document)
        neighbours = ((each.ecgi, each.rsrp) for each in lte.eutran_neighbour_cell_meas_info or ())
        return _report(lte, "lte", lte.ecgi, lte.rsrp, neighbours, site)
    if kind == "NrMeasRepUeNotification":
        nr = validate(_Nr, document)
        primary, cells = nr.serv_cell_meas_info[0], nr.nr_neigh_cell_meas_info or ()
        own = primary.s_cell.rsrp if primary.s_cell else None
        return _report(nr, "nr", primary.nrcgi, own, ((each.nrcgi, each.rsrp) for each in cells), site)
    return None


def _report(
    measurement: _Measurement,
    rat: Rat,
    serving: _Ecgi,
    own: int | None,
    neighbours: Iterable[tuple[_Ecgi | None, int | None]],
    site: Site,
) -> Report:
    def station(cell: _Ecgi) -> str:
        """An unknown cell keeps its full name, by which the bridge names it."""
        plmn, bare = cell.plmn or serving.plmn, str(cell.cell_id)
        full = f"{plmn.mcc}-{plmn.mnc}-{bare}" if plmn else bare
        return bare if full not in site.stations and bare in site.stations else full

    stamp, ids = measurement.time_stamp, [each.value for each in measurement.associate_id]
    heard = [*neighbours, (serving, own)]
    return Report.model_construct(
        time_s=stamp.seconds + (stamp.nano_seconds or 0) / 1e9 if stamp else time.time(),
        device=next((each for each in ids if str(each) in site.rows), ids[0]),
        serving=station(serving),
        rsrp_dbm={station(cell): dbm_from_index(rat, index) for cell, index in heard if cell},
    )
