"""Named settings for a carrier or a place. docs/import.md has each value's source, or says that it is assumed."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from duderan import InvalidInputError
from duderan_service.wire.explain import describe
from duderan_toolkit.ns3.settings import STACK_DELAYS, STACK_SETTING, STACK_TRAFFIC_RADIO

# NR at 30 kHz on 100 MHz, where a resource block group has 16 blocks (TS 38.214, 5.1.2.2.1).
_BLOCKS, _BLOCKS_PER_GROUP, _SUBCARRIERS_PER_BLOCK, _SUBCARRIER_HZ = 273, 16, 12, 30e3
_SLOT_S, _SYMBOLS_PER_SLOT = 0.5e-3, 14
_DL_SYMBOLS, _UL_SYMBOLS = {"D": 14, "S": 10, "U": 0}, {"D": 0, "S": 2, "U": 14}
_MOST_BITS_PER_SYMBOL = 6 * 948 / 1024  # 64-QAM at its highest code rate (TS 38.214, table 5.1.3.1-1)
_OVERHEAD = 0.14  # the downlink's, which is the larger (TS 38.306, 4.1.2)
_PROCESSING_S = 1e-3  # assumed, for both ends together

# Without `max_subchannels`, a device that shares bands may hold the whole carrier however wide a flag makes it.
_LTE = {name: value for name, value in STACK_TRAFFIC_RADIO.items() if name != "max_subchannels"} | STACK_SETTING


@dataclass(frozen=True)
class Preset:
    """Fields of `radio`, of each station that lacks them, and of a `Scenario`."""

    radio: Mapping[str, Any] = field(default_factory=dict)
    station: Mapping[str, Any] = field(default_factory=dict)
    scenario: Mapping[str, Any] = field(default_factory=dict)


def _nr_100mhz(pattern: str) -> Preset:
    """`pattern` has a letter for each slot: downlink, special or uplink."""
    group_hz = _BLOCKS_PER_GROUP * _SUBCARRIERS_PER_BLOCK * _SUBCARRIER_HZ
    symbols, period_s = _SYMBOLS_PER_SLOT * len(pattern), _SLOT_S * len(pattern)
    symbols_per_s_hz = _SYMBOLS_PER_SLOT / _SLOT_S / _SUBCARRIER_HZ
    wider_db = 10 * math.log10(group_hz / _LTE["subchannel_bandwidth_hz"])
    radio = {
        "carrier_hz": 3.75e9,
        "subchannels": _BLOCKS // _BLOCKS_PER_GROUP,  # subchannels are equally wide, so the last block is left out
        "subchannel_bandwidth_hz": group_hz,
        "ul_time_share": sum(_UL_SYMBOLS[slot] for slot in pattern) / symbols,
        "dl_time_share": sum(_DL_SYMBOLS[slot] for slot in pattern) / symbols,
        # A device may ask once in each period, and sends one period after it has asked.
        "ul_access_delay_s": round(1.5 * period_s + _SLOT_S + _PROCESSING_S, 6),
        "dl_access_delay_s": round(_downlink_wait_s(pattern) + _SLOT_S + _PROCESSING_S, 6),
        "max_spectral_efficiency": round(_MOST_BITS_PER_SYMBOL * symbols_per_s_hz * (1 - _OVERHEAD), 2),
        "fpc_p0_dbm": round(_LTE["fpc_p0_dbm"] + wider_db),  # the same power for each hertz
    }
    return Preset(radio | {name: value for name, value in _LTE.items() if name not in radio})


def _downlink_wait_s(pattern: str) -> float:
    """The mean time from a random moment to the start of a slot that has downlink symbols."""
    starts = [at for at, slot in enumerate(pattern) if _DL_SYMBOLS[slot]]
    gaps = [later - start for start, later in zip(starts, [*starts[1:], starts[0] + len(pattern)], strict=True)]
    return _SLOT_S * sum(gap**2 / 2 for gap in gaps) / len(pattern)


PRESETS = {
    "nr-100mhz-dddsu": _nr_100mhz("DDDSU"),
    "nr-100mhz-dsuuu": _nr_100mhz("DSUUU"),
    "lte-20mhz": Preset(_LTE | STACK_DELAYS),
    # TR 38.901's InF-SH without line of sight, whose loss at 1 m is that of free space, as `Radio`'s is.
    "indoor-hall": Preset(
        radio={"path_loss_exponent": 2.3},
        station={"max_power_dbm": 24.0},
        scenario={"shadowing_db": 5.9, "area_km2": 0.0072, "macros": 0},
    ),
}


def combined(names: Iterable[str]) -> Preset:
    """Two presets may share a field only if they agree on it."""
    parts: dict[str, dict[str, Any]] = {part: {} for part in vars(Preset())}
    set_by: dict[tuple[str, str], str] = {}
    for name, preset in _named(names).items():
        for part, fields in vars(preset).items():
            for key, value in fields.items():
                first = set_by.setdefault((part, key), name)
                if parts[part].setdefault(key, value) != value:
                    values = f"{first} sets {key} to {_shown(parts[part][key])}, and {name} to {_shown(value)}"
                    raise InvalidInputError("--preset", f"{values}; give one of them")
    return Preset(**parts)


def radio_lines(names: Iterable[str], flagged: Collection[str]) -> Iterator[str]:
    """What each preset sets in `radio`, and which of its fields are `flagged` instead."""
    for name, preset in _named(names).items():
        kept = ", ".join(f"{key} {_shown(value)}" for key, value in preset.radio.items() if key not in flagged)
        overridden = ", ".join(key for key in preset.radio if key in flagged)
        yield f"--preset {name}: sets {kept}" + f"; flags override its {overridden}" * bool(overridden)


def _named(names: Iterable[str]) -> dict[str, Preset]:
    found = {}
    for name in names:
        if name.lower() not in PRESETS:
            raise InvalidInputError("--preset", f"must be one of {', '.join(PRESETS)}, not {describe(name)}")
        found[name.lower()] = PRESETS[name.lower()]
    return found


def _shown(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value).lower()
