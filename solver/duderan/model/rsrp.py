"""RSRP as input: path loss is the reference signal's power per resource element, less the RSRP (TS 38.213, 7.1.1)."""

import math

import numpy as np

from duderan.arrays import Floats
from duderan.errors import InvalidInputError
from duderan.model.array_input import first_index

# Far below any receiver's range, but a simulator may compute it.
LEAST_RSRP_DBM = -300.0
# Indices count up from 0, and -1 is a common mark for a missing value.
MOST_RSRP_DBM = -1.0
# LTE's extended range of indices goes down to this. In dBm it would be a device within a metre or two of a macro.
LEAST_LTE_INDEX = -17

_LAST_LTE_INDEX, _LAST_NR_INDEX = 97, 126
_LTE_ZERO_DBM, _NR_ZERO_DBM = -141, -157
_MARKS = {-1, 127, 255, 32767, 65535, 2**31 - 1, 2**32 - 1}


def path_loss_from_rsrp(rsrp_dbm: Floats, reference_dbm: Floats) -> Floats:
    """Infinite where the RSRP is NaN or minus infinity, which is not reported. Refuses what is not a power in dBm."""
    is_reported = rsrp_dbm > -math.inf
    is_power = (rsrp_dbm >= LEAST_RSRP_DBM) & (rsrp_dbm < MOST_RSRP_DBM) & (rsrp_dbm <= reference_dbm)
    if (refused := is_reported & ~is_power).any():
        index = first_index(refused)
        reference = float(np.broadcast_to(reference_dbm, refused.shape)[index])
        raise InvalidInputError("channel.rsrp_dbm", _complaint(float(rsrp_dbm[index]), reference), index)
    return np.where(is_reported, reference_dbm - rsrp_dbm, math.inf)


def as_lte_index(value: float) -> str:
    return f"LTE index {value:g} is {value + _LTE_ZERO_DBM:g} dBm"


def _complaint(value: float, reference_dbm: float) -> str:
    if value in _MARKS or not LEAST_RSRP_DBM <= value <= -LEAST_RSRP_DBM:
        return f'{value:.10g} looks like a "no measurement" mark, not dBm; leave the link out, or give null'
    if value < MOST_RSRP_DBM:
        return f"{value:g} dBm is more than the station's reference signal power of {reference_dbm:.1f} dBm"
    if value.is_integer() and value <= _LAST_NR_INDEX:
        readings = [as_lte_index(value)] * (value <= _LAST_LTE_INDEX) + [
            f"NR index {value:g} is {value + _NR_ZERO_DBM:g} dBm"
        ]
        other = 'a "no measurement" mark, leave the link out' if value == 0 else "dBm that lost its sign, restore it"
        return f"{value:g} looks like a report index, not dBm: {', and '.join(readings)}; if it is {other}"
    return f"must be a negative power in dBm, not {value:g}; it looks like watts, a path loss, or dBm without its sign"
