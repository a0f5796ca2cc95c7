"""How a snapshot's `radio` describes ns-3's LTE."""

from typing import Any

RESOURCE_BLOCK_HZ = 180e3
BLOCKS_PER_SUBCHANNEL = 4  # the downlink's unit on a carrier of 100

# Fitted to its physical layer by benchmarks/lte_fit.py.
LTE_SETTING = {"bandwidth_efficiency": 0.58, "snr_gap_db": 3.0, "ul_snr_gap_db": 7.0, "max_spectral_efficiency": 3.95}
# That is for one resource block. A transport block on several has less overhead: at most 2,984 bits on four, of which
# packet headers take 2%, and about 5% more than the setting at lower rates (TS 36.213, table 7.1.7.2.1-1). The stack's
# uplink never stops at CQI 0, so its weak links do better.
STACK_SETTING = LTE_SETTING | {"bandwidth_efficiency": 0.61, "ul_snr_gap_db": 6.0, "max_spectral_efficiency": 4.06}
# What a task of one packet takes on an idle network, beyond its bits. A test measures it again.
STACK_DELAYS = {"ul_access_delay_s": 0.0123, "dl_access_delay_s": 0.0031}

# The carrier of the whole stack, with a noise figure of 7 dB, and the power control that suits `stock` best.
STACK_RADIO: dict[str, Any] = {
    "subchannels": 25,
    "subchannel_bandwidth_hz": BLOCKS_PER_SUBCHANNEL * RESOURCE_BLOCK_HZ,
    "max_subchannels": 25,
    "contiguous_uplink": True,
    "link_adaptation": "worst_subchannel",
    "noise_density_dbm_hz": -167.0,
    "fpc_p0_dbm": -76.0,
    "fpc_alpha": 0.9,
}
# Links that are mostly idle do best to be loud, and finish soon.
STACK_TRAFFIC_RADIO = STACK_RADIO | {"fpc_p0_dbm": -66.0}
