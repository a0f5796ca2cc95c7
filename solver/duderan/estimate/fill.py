"""The mean gain of each pair that was not reported."""

import numpy as np

from duderan.arrays import Ints
from duderan.compiler.fast_math import greater, lanes_exp, lanes_log, lanes_log1p
from duderan.compiler.jit import inline, kernel
from duderan.compiler.lanes import WIDTH, Lanes, LaneTable, load, store
from duderan.estimate.locate import Fix
from duderan.estimate.survey import LEAST_SQUARED_DISTANCE, Propagation, Survey
from duderan.units import NATS_PER_DB

_X, _Y, _INTERCEPT, _REFERENCE, _IS_LISTED = range(5)


@kernel
def fill_unreported(
    survey: Survey, law: Propagation, devices: Ints, fix: Fix, shadowing_db: float, deviation_db: float, gain: LaneTable
) -> None:
    """Fill these devices' rows of `gain`. `deviation_db` is that of shadowing and error together.

    Let the law give a path loss mu, which lies z deviations beyond the device's bound. Given that the measurement
    fell beyond the bound, a log-normal gain has the mean exp(-c mu + (c shadowing)^2 / 2) Phi(z - d) / Phi(z), with c
    the nats in a dB and d = c shadowing^2 / deviation. The ratio is close to exp(-d hazard(z - d / 2)).
    """
    stations = np.zeros((5, gain.shape[1]), np.float32)
    for station in survey.listed:
        stations[_X, station], stations[_Y, station] = law.station_xy[station, 0], law.station_xy[station, 1]
        stations[_INTERCEPT, station], stations[_IS_LISTED, station] = law.intercept_db[station], 1
        stations[_REFERENCE, station] = survey.reference_dbm[station]
    lift_db, shift = NATS_PER_DB * shadowing_db**2 / 2, NATS_PER_DB * shadowing_db**2 / deviation_db
    for device in devices:
        # Half the position's variance, since a mean gain leans towards the nearer places.
        blur = fix.variance[device] / 2 + LEAST_SQUARED_DISTANCE
        for first in range(0, gain.shape[1], WIDTH):
            east, north = load(stations, _X, first) - fix.xy[device, 0], load(stations, _Y, first) - fix.xy[device, 1]
            distance_db = lanes_log(east * east + north * north + blur) * (0.5 / NATS_PER_DB)
            law_db = load(stations, _INTERCEPT, first) + law.exponent * distance_db
            bound_db = load(stations, _REFERENCE, first) - survey.weakest_dbm[device]
            hazard = _normal_hazard((law_db - bound_db) * (1 / deviation_db) - shift / 2)
            loss_db = greater(law_db - lift_db + hazard * (shift / NATS_PER_DB), greater(bound_db, 0.0))
            store(gain, device, first, lanes_exp(-NATS_PER_DB * loss_db) * load(stations, _IS_LISTED, first))
        for link in range(survey.first[device], survey.first[device + 1]):
            gain[device, survey.station[link]] = 0.0


@inline
def _normal_hazard(z: Lanes) -> Lanes:
    """A softplus that is within 0.07 of phi(z) / Phi(z) above z = -2."""
    argument = 0.5 - 1.25 * z
    return (greater(argument, 0.0) + lanes_log1p(lanes_exp(0.0 - greater(argument, 0.0 - argument)))) * 0.8
