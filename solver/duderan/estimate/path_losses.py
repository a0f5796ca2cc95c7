"""The path losses behind the reports: those that were left out, and the error in those that were not."""

import math
from typing import NamedTuple

import numpy as np

from duderan.arrays import Floats, Ints
from duderan.compiler.lanes import LaneTable, new_table, whole_vectors
from duderan.estimate.fill import fill_unreported
from duderan.estimate.layout import first_layout
from duderan.estimate.locate import DEVIATION_PER_SCATTER
from duderan.estimate.propagation import fit_propagation
from duderan.estimate.survey import Survey
from duderan.model.network import Network
from duderan.units import gain_from_loss

_LEAST_SHADOWING_DB = 1.0
# What an estimate's error gains from not knowing where the device is. However rough the ground, the error stays
# under the second figure for the cells that matter, which lie just below the weakest reported one.
_LOCATING_ERROR_DB, _MOST_ERROR_DB = 2.0, 6.0
# A path loss beyond this carries no signal, and says nothing of distance.
_MOST_LOSS_DB = 300.0


class PathLosses(NamedTuple):
    unreported_gain: LaneTable  # K x (M and some zeros); means, and 0 for a pair that is reported
    unreported_error_db: float
    correction_db: Floats  # L; to add to each reported path loss
    reported_error_db: float  # what is left after that


def estimate_path_losses(network: Network, error_db: float) -> PathLosses:
    survey = survey_of(network)
    devices = np.flatnonzero(np.isfinite(survey.weakest_dbm))
    gain = new_table(len(network.devices), whole_vectors(len(network.stations) + 1))
    layout = first_layout(network, survey) if len(devices) else None
    if layout is None:
        _fill_by_rank(survey, devices, network.radio.path_loss_exponent, gain)
        return PathLosses(gain, _MOST_ERROR_DB, np.zeros(len(survey.station)), error_db)
    law, fix = fit_propagation(survey, layout, devices, network.radio.path_loss_exponent, error_db)
    deviation_db = max(DEVIATION_PER_SCATTER * law.scatter_db, math.hypot(error_db, _LEAST_SHADOWING_DB))
    shadowing_db = math.sqrt(deviation_db**2 - error_db**2)
    fill_unreported(survey, law, devices, fix, shadowing_db, deviation_db, gain)
    # Tweedie's formula. Uncorrected, a search would favour the links whose errors flatter them.
    correction_db = -(min(error_db, DEVIATION_PER_SCATTER * law.scatter_db) ** 2) * fix.link_score
    unreported_error_db = min(math.hypot(shadowing_db, _LOCATING_ERROR_DB), _MOST_ERROR_DB)
    return PathLosses(gain, unreported_error_db, correction_db, error_db * shadowing_db / deviation_db)


def survey_of(network: Network) -> Survey:
    channel, reference_dbm = network.channel, network.stations.reference_power_dbm(network.radio)
    is_heard = channel.path_loss_db < _MOST_LOSS_DB
    weakest_dbm = np.full(len(network.devices), np.inf)
    rsrp_dbm = reference_dbm[channel.station] - channel.path_loss_db
    np.minimum.at(weakest_dbm, channel.device, np.where(is_heard, rsrp_dbm, np.inf))
    return Survey(
        channel.link_of,
        channel.first_link,
        channel.station,
        np.where(is_heard, channel.path_loss_db, np.inf),
        weakest_dbm,
        reference_dbm,
        network.stations.is_macro,
        np.flatnonzero(np.bincount(channel.station, is_heard)),
    )


def _fill_by_rank(survey: Survey, devices: Ints, exponent: float, gain: LaneTable) -> None:
    """With no map, each unreported cell gets the mean of those that rank after the reported ones.

    Among evenly spread stations, the power of the one of rank r goes as r^(-exponent / 2).
    """
    listed, reported = survey.listed, np.diff(survey.first)[devices]
    summed = np.cumsum(np.arange(1, len(survey.reference_dbm) + 2) ** (-exponent / 2))
    last = np.maximum(len(listed), reported + 1)
    share = (summed[last - 1] - summed[reported - 1]) / (last - reported) * reported ** (exponent / 2)
    by_device, by_station = np.zeros(len(gain)), np.zeros(gain.shape[1])
    by_device[devices] = share * gain_from_loss(-survey.weakest_dbm[devices])
    by_station[listed] = gain_from_loss(survey.reference_dbm[listed])
    np.minimum(np.outer(by_device, by_station), 1, out=gain)
    gain[np.repeat(np.arange(len(gain)), np.diff(survey.first)), survey.station] = 0
