"""The RSRPs in an RRC MeasurementReport, decoded by pycrate (TS 36.331 and TS 38.331)."""

import functools
from typing import Any, NamedTuple

from duderan import InvalidInputError
from duderan_toolkit.steering.lines import Rat

# Index k covers a dB from k - 141 dBm in LTE, and from k - 157 in NR. The first and NR's last have no such meaning.
_MIDDLE_OF_ZERO_DBM = {"lte": -140.5, "nr": -156.5}
_NR_INFINITY = 127


class Indices(NamedTuple):
    """None is a cell that is listed without an RSRP."""

    serving: int | None
    neighbours: list[tuple[int, int | None]]  # each with its PCI


def dbm_from_index(rat: Rat, index: int | None) -> float | None:
    return _MIDDLE_OF_ZERO_DBM[rat] + index if index and index < _NR_INFINITY else None


def decode(rat: Rat, hexadecimal: str) -> Indices:
    """From a UL-DCCH message. Neighbours of another technology are left out."""
    message = _message(rat)
    try:
        message.from_uper(bytes.fromhex(hexadecimal.removeprefix("0x").replace(":", "")))
        kind, report = message.get_val()["message"][1]
    except Exception:  # pycrate has errors of several families
        raise InvalidInputError("rrc", f"is not a UL-DCCH message of {rat.upper()} in hexadecimal") from None
    try:
        if kind != "measurementReport":
            raise InvalidInputError("rrc", f"is a {kind} in {rat.upper()}, and not a measurementReport")
        contents = report["criticalExtensions"][1]
        return _lte(contents[1]["measResults"]) if rat == "lte" else _nr(contents["measResults"])
    except (KeyError, TypeError, IndexError):
        raise InvalidInputError("rrc", "is a measurementReport without results that this release knows") from None


def _lte(results: dict[str, Any]) -> Indices:
    kind, cells = results.get("measResultNeighCells", ("", ()))
    neighbours = (
        [(cell["physCellId"], cell["measResult"].get("rsrpResult")) for cell in cells]
        if kind == "measResultListEUTRA"
        else []
    )
    return Indices(results["measResultPCell"]["rsrpResult"], neighbours)


def _nr(results: dict[str, Any]) -> Indices:
    """Only the synchronisation signal's RSRP has the power that a station's reference power stands for."""

    def index(cell: dict[str, Any]) -> int | None:
        found: int | None = cell["measResult"]["cellResults"].get("resultsSSB-Cell", {}).get("rsrp")
        return found

    primary = min(results["measResultServingMOList"], key=lambda each: each["servCellId"])
    kind, cells = results.get("measResultNeighCells", ("", ()))
    cells = [*(cells if kind == "measResultListNR" else ()), *filter(None, [primary.get("measResultBestNeighCell")])]
    neighbours = {cell["physCellId"]: index(cell) for cell in reversed(cells) if "physCellId" in cell}
    return Indices(index(primary["measResultServingCell"]), list(reversed(neighbours.items())))


@functools.cache
def _message(rat: Rat) -> Any:
    try:
        if rat == "lte":
            from pycrate_asn1dir.RRCLTE import EUTRA_RRC_Definitions as definitions
        else:
            from pycrate_asn1dir.RRCNR import NR_RRC_Definitions as definitions
        from pycrate_asn1rt.asnobj import ASN1Obj
    except ImportError:
        raise InvalidInputError("rrc", "needs pycrate; run pip install '.[rrc]'") from None
    ASN1Obj._SILENT = True  # it would print on standard output, among the commands
    return definitions.UL_DCCH_Message
