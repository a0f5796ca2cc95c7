"""Fitting a propagation law to the reports, and the stations' positions too where those are not given.

Reports are censored: a device lists its lucky links. So the fit maximises the likelihood of what was listed and of
what was not, over wherever each device may be. It takes Newton steps, with the covariance of the devices'
scores for a Hessian.
"""

import math

import numpy as np

from duderan.arrays import Floats, Ints
from duderan.estimate.layout import Layout
from duderan.estimate.locate import DEVIATION_PER_SCATTER, Fix, locate_devices, new_fix
from duderan.estimate.survey import Propagation, Survey

_USUAL_SHADOWING_DB = 6.0
# The values are the intercept, the exponent, the log scatter and the macros' own intercept. Their prior rules when
# reports are few.
_PRIOR_PRECISION = np.diag(np.array([10.0, 0.7, 0.7, 4.0]) ** -2)
_LONGEST_STEP = np.array([5.0, 0.7, 0.5, 5.0])
_LEAST, _MOST = np.array([-np.inf, 1.0, -0.5, -np.inf]), np.array([np.inf, 10.0, 3.0, np.inf])
_LOG_SCATTER, _INFORMATION_PER_LINK = 2, 2.0
# The fit ends with a step that promises less than this gain in twice the log-likelihood, which is its own noise.
# That is greater where stations move, since each step then takes other devices.
_SETTLED, _UNSURVEYED_SETTLED = 4.0, 16.0
_MOST_STEPS, _LEAST_UNSURVEYED_STEPS = 10, 4
_SAMPLED_DEVICES = 64  # four values need no more, but a station's position needs a device of its own
_FEW_DEVICES = 4  # with no more than these, the scores' spread says little
_OUTSKIRTS = 0.5  # devices spread as far as the stations do, and beyond them by this variance
_STATION_DAMPING, _STATION_STEP = 4.0, 0.7


def fit_propagation(
    survey: Survey, layout: Layout, devices: Ints, exponent: float, error_db: float
) -> tuple[Propagation, Fix]:
    """The law, and where it puts these devices. `exponent` is only where the fit starts."""
    scatter_db = math.hypot(_USUAL_SHADOWING_DB, error_db) / DEVIATION_PER_SCATTER
    prior = values = np.array([layout.intercept_db, exponent, math.log(scatter_db), 0.0])
    station_xy, fix, links = layout.station_xy.copy(), new_fix(survey), np.diff(survey.first)
    extent = float(station_xy[survey.listed].var(axis=0).max()) + _OUTSKIRTS

    def locate(chosen: Ints) -> Propagation:
        intercept_db, exponent, log_scatter, macro_db = values.tolist()
        intercepts_db = intercept_db + macro_db * survey.is_macro
        law = Propagation(station_xy, intercepts_db, exponent, math.exp(log_scatter), extent)
        locate_devices(survey, law, chosen, layout.device_xy, fix)
        return law

    stride = max(len(devices) // max(_SAMPLED_DEVICES, 0 if layout.is_surveyed else len(survey.listed)), 1)
    settled, least_steps = (_SETTLED, 1) if layout.is_surveyed else (_UNSURVEYED_SETTLED, _LEAST_UNSURVEYED_STEPS)
    for step in range(_MOST_STEPS):
        sample = devices[0 if layout.is_surveyed else step % stride :: stride].copy()
        locate(sample)
        move, promised = _newton_step(fix.device_score[sample], int(links[sample].sum()), values - prior)
        values = np.minimum(np.maximum(values + move, _LEAST), _MOST)
        if not layout.is_surveyed:
            station_xy += _STATION_STEP * fix.station_score[:, :2] / (fix.station_score[:, 2:] / 2 + _STATION_DAMPING)
        if promised < settled and step + 1 >= least_steps:
            break
    return locate(devices), fix


def _newton_step(scores: Floats, links: int, from_prior: Floats) -> tuple[Floats, float]:
    """The step, cut to length, and twice the gain in log-likelihood that the whole one promises."""
    summed = scores.sum(axis=0)
    # Far from the optimum the scores share a large mean, which would pass for curvature and shorten the step.
    covariance = scores.T @ scores - summed[:, None] * (summed / (len(scores) + _FEW_DEVICES))
    # So would scores that are wilder than the law allows: a link can say only so much about the scatter.
    wildness = covariance[_LOG_SCATTER, _LOG_SCATTER] / (_INFORMATION_PER_LINK * links)
    gradient = summed - _PRIOR_PRECISION @ from_prior
    move = np.linalg.solve(covariance / max(wildness, 1.0) + _PRIOR_PRECISION, gradient)
    return move / max(1.0, np.abs(move / _LONGEST_STEP).max()), float(move @ gradient)
