"""A RAN of your own: duderan emulate --ran examples.own_ran:NoisyRan"""

import dataclasses

import numpy as np

import duderan
from duderan_toolkit import Delivery


class NoisyRan:
    """Its channel stands still, and it measures each path loss with 2 dB of error."""

    def __init__(self, network, period_s, seed):
        self.period_s, self.rng = period_s, np.random.default_rng(seed)
        self.loss_db = network.channel.dense_path_loss_db()
        self.truth = dataclasses.replace(network, channel=self.channel(network, self.loss_db))
        self.in_force = duderan.Allocation(*np.full((4, len(network.devices)), -1))

    def report(self):
        measured = self.channel(self.truth, self.rng.normal(self.loss_db, 2))
        return dataclasses.replace(self.truth, channel=measured, reports=duderan.Reports(error_db=2, fading="none"))

    def play(self, allocation):
        if allocation is not None:
            self.in_force = allocation
        links = duderan.evaluate(self.truth, self.in_force).evaluation  # your simulation goes here
        return Delivery(
            ul_bits=links.ul_rate_bps * self.period_s,
            dl_bits=links.dl_rate_bps * self.period_s,
            ul_station=self.in_force.ul_station,
            dl_station=self.in_force.dl_station,
            ul_power_w=np.nan_to_num(10 ** (self.in_force.ul_power_dbm / 10 - 3)),
        )

    @staticmethod
    def channel(network, loss_db):
        return duderan.Channel.from_dense(network.shape, path_loss_db=loss_db)
