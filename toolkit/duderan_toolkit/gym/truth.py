"""Scoring allocations on true path losses that change at every step."""

import dataclasses

import numpy as np

from duderan import Allocation, Channel, Evaluation, Network, Reports
from duderan.arrays import Floats
from duderan.problem.build import build_problem
from duderan.problem.schedule import Schedule
from duderan.radio.slots import Grants
from duderan.units import gain_from_loss, watts_from_dbm


class Truth:
    """The latency model's kernels, on one problem that has a link for every pair and is given new gains in place."""

    def __init__(self, network: Network, *, fades: bool) -> None:
        channel = Channel.from_dense(network.shape, path_loss_db=np.zeros(network.shape[:2]))
        reports = Reports(unreported_cells="silent", error_db=0.0) if fades else None
        problem = build_problem(dataclasses.replace(network, channel=channel, reports=reports))
        self._gain = gain = channel.ul_gain.copy()
        self._problem = problem._replace(ul=problem.ul._replace(gain=gain), dl=problem.dl._replace(gain=gain))
        self._devices = np.arange(len(network.devices))

    def evaluation(self, path_loss_db: Floats, held: Allocation) -> Evaluation:
        """With fading, rates are means over it."""
        problem, flat_gain = self._problem, gain_from_loss(path_loss_db.ravel())
        self._gain[:-1] = flat_gain[:, None]
        if problem.uncertainty.is_present:
            problem.uncertainty.diffuse_gain[:, :-1] = flat_gain
        ul = Grants(self._devices, held.ul_station.copy(), held.ul_subchannel.copy(), watts_from_dbm(held.ul_power_dbm))
        # The first device's links are numbered as the stations are.
        dl_power_w = problem.dl.default_power_w[held.dl_station]
        dl = Grants(self._devices, held.dl_station.copy(), held.dl_subchannel.copy(), dl_power_w)
        return Evaluation(held, {}, Schedule(ul, dl).outcome(problem))
