"""Putting the estimates together, as the kernels take them."""

import math

import numpy as np

from duderan.arrays import Floats
from duderan.estimate.fading import expect_gains
from duderan.estimate.path_losses import PathLosses, estimate_path_losses
from duderan.estimate.rate_curve import fit_air
from duderan.model.network import Network
from duderan.model.parameters import Reports
from duderan.radio.links import Problem, Uncertainty
from duderan.units import NATS_PER_DB

# Gains in latency below this share are far inside any estimate's error, and chasing them takes most of the time.
_TOLERANCE = 3e-3
# The squared shares of a typical floor's interferers sum to about this.
_CONCENTRATION = 0.6
# A Rayleigh interferer's mean logarithm is that of 0.56 times its mean, and an uncertain path loss lowers it further.
# That sways only how uplinks are grouped, and only while groups are small.
_RAYLEIGH_RELIEF, _MOST_RELIEVED_GROUP = 0.45, 6
# An error in the log SINR changes a latency by about 1 / nats of it, and two nats is a weak link's efficiency.
_MARGIN_PER_DEVIATION = 0.5


def behind_reports(problem: Problem, network: Network, reports: Reports) -> Problem:
    """The problem of the likely network, from that of the report taken at its word."""
    channel, fades = network.channel, reports.fading == "rayleigh"
    losses = likely_path_losses(network, reports)
    diffuse_gain = np.zeros((2, len(channel.ul_gain)))

    def expect(gain: Floats, diffuse: Floats) -> tuple[Floats, float]:
        correlation = float(reports.fading_correlation)
        return expect_gains(gain, channel.path_loss_db, losses.correction_db, fades, correlation, diffuse)

    ul = dl = expect(channel.ul_gain, diffuse_gain[0])
    if channel._is_flat:
        diffuse_gain[1] = diffuse_gain[0]
    else:
        dl = expect(channel.dl_gain, diffuse_gain[1])
    if not (reports.error_db or len(losses.unreported_gain) or diffuse_gain.any()):
        return problem
    link_variance = (NATS_PER_DB * losses.reported_error_db) ** 2
    unreported_variance = (NATS_PER_DB * losses.unreported_error_db) ** 2
    deviation = math.sqrt(link_variance + _CONCENTRATION * max(link_variance, unreported_variance))
    ul_links, dl_links = (
        links._replace(
            of=channel.link_of if len(losses.unreported_gain) else links.of,
            gain=gain,
            unreported_gain=losses.unreported_gain,
            air=fit_air(links.air, diffuse_share, deviation)._replace(tolerance=_TOLERANCE),
        )
        for links, (gain, diffuse_share) in ((problem.ul, ul), (problem.dl, dl))
    )
    if len(network.devices) <= _MOST_RELIEVED_GROUP * network.radio.subchannels:
        ul_links = ul_links._replace(air=ul_links.air._replace(fading_relief=_RAYLEIGH_RELIEF * ul[1]))
    margin, airs = _MARGIN_PER_DEVIATION * deviation, (problem.ul.air, problem.dl.air)
    uncertainty = Uncertainty(True, *airs, diffuse_gain, fades, link_variance, unreported_variance, margin)
    return problem._replace(ul=ul_links, dl=dl_links, uncertainty=uncertainty)


def likely_path_losses(network: Network, reports: Reports) -> PathLosses:
    links, silence = len(network.channel.device), np.zeros((0, 0), np.float32)
    is_complete = network.channel._is_complete
    if reports.unreported_cells == "silent" or not links or (is_complete and not reports.error_db):
        return PathLosses(silence, 0.0, np.zeros(links), reports.error_db)
    losses = estimate_path_losses(network, float(reports.error_db))
    return losses._replace(unreported_gain=silence, unreported_error_db=0.0) if is_complete else losses
