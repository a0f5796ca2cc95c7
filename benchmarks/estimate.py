"""The estimate behind `reports`: beside simpler ones, under wrong settings, and what it costs in time."""

import dataclasses
import time
from unittest import mock

import numpy as np
from pydantic_core import to_json

import duderan
from duderan.estimate import likely, path_losses
from duderan.scenarios.measurement import over_fading, realistic_report
from duderan_service.jobs import Job, perform
from duderan_service.wire.options import DecisionOptions
from duderan_service.wire.writer import snapshot_document
from duderan_toolkit.ns3.settings import LTE_SETTING

LTE = duderan.Radio(**LTE_SETTING)
SMALL = duderan.Scenario(small_cells=20, radio=LTE)
CITY = duderan.Scenario(macros=10, small_cells=100, devices=500, radio=LTE)
CELLS, STEPS = 4, 150_000
BLOCK_M, WALL_DB, MAST_GAIN_DB = 60, 5, 10
FIXED_OFFSET_DB = 5


def among_walls(network):
    """Ground that the estimate's law does not describe: each wall of a grid costs a few dB, and masts have gain."""
    device_block, station_block = (nodes.position_m // BLOCK_M for nodes in (network.devices, network.stations))
    walls = np.abs(device_block[:, None] - station_block).sum(axis=2)
    extra_db = (
        WALL_DB * (walls - 3) * np.where(network.stations.is_macro, 0.3, 1) - MAST_GAIN_DB * network.stations.is_macro
    )
    channel = network.channel
    gain = channel.ul_gain[channel.link_of] * 10 ** (-extra_db[..., None] / 10)
    loss_db = channel.dense_path_loss_db() + extra_db
    return dataclasses.replace(
        network, channel=duderan.Channel.from_dense(network.shape, path_loss_db=loss_db, ul_gain=gain)
    )


def unplaced(report):
    return dataclasses.replace(report, stations=duderan.Stations(report.stations.is_macro))


def told(**settings):
    return lambda report: decide(dataclasses.replace(report, reports=duderan.Reports(**settings)))


def with_exponent(exponent):
    return lambda report: decide(
        dataclasses.replace(report, radio=dataclasses.replace(LTE, path_loss_exponent=exponent))
    )


def decide(network):
    return duderan.solve(network, "joint", max_steps=STEPS)


def by_fixed_offset(report):
    def estimate(network, error_db):
        losses, survey = path_losses.estimate_path_losses(network, error_db), path_losses.survey_of(network)
        gain = losses.unreported_gain[:, : len(network.stations)]
        bound_db = survey.reference_dbm - survey.weakest_dbm[:, None]
        gain[:] = (gain > 0) * 10 ** (-(bound_db + FIXED_OFFSET_DB) / 10)
        return losses._replace(correction_db=0 * losses.correction_db, reported_error_db=error_db)

    with mock.patch.object(likely, "estimate_path_losses", estimate):
        return decide(report)


def by_rank(report):
    with mock.patch.object(path_losses, "first_layout", return_value=None):
        return decide(report)


METHODS = {
    "no reports": lambda report: decide(dataclasses.replace(report, reports=None)),
    "silent": told(unreported_cells="silent"),
    f"{FIXED_OFFSET_DB} dB under the weakest": by_fixed_offset,
    "by rank": by_rank,
    "located, no positions": lambda report: decide(unplaced(report)),
    "located": decide,
    **{f"error_db {error_db}": told(error_db=error_db) for error_db in (0, 4, 8)},
    **{f"exponent {exponent}": with_exponent(exponent) for exponent in (2, 4)},
}


def compare_estimates():
    families = {
        "21 cells": [SMALL.generate(seed) for seed in range(1000, 1020)],
        "walls": [among_walls(SMALL.generate(seed)) for seed in range(1020, 1040)],
        "110 cells": [CITY.generate(seed) for seed in range(1040, 1043)],
    }
    informed_s = {
        name: [decide(over_fading(truth)).sum_latency_s for truth in truths] for name, truths in families.items()
    }
    print(f"joint on {CELLS} cells: realised over informed, and over predicted, for", ", ".join(families))
    for method, solve in METHODS.items():
        cells = []
        for name, truths in families.items():
            ratios = []
            for seed, (truth, best_s) in enumerate(zip(truths, informed_s[name], strict=True)):
                solution = solve(realistic_report(truth, seed, CELLS))
                realised_s = duderan.evaluate(over_fading(truth), solution.allocation).evaluation.sum_latency_s
                ratios.append((realised_s / best_s, realised_s / solution.sum_latency_s))
            cells.append("{:6.2f}, {:5.2f}".format(*np.exp(np.log(ratios).mean(axis=0))))
        print(f"  {method:24}", *cells, sep=" | ")


def times_s(options, body):
    """Of the solve, and of the whole job from bytes to bytes."""
    stage_s, started_s = {}, time.perf_counter()
    perform(Job(options, body), stage_s)
    return stage_s["solve"], time.perf_counter() - started_s


def compare_times():
    """The same snapshots with and without `reports` take turns, so that a noisy neighbour slows both alike."""
    print("500 x 110, 8 cells, time with reports over without: solve and whole request, with positions and without")
    for name, radio in (("Shannon", duderan.Radio()), ("LTE", LTE)):
        reports = [realistic_report(dataclasses.replace(CITY, radio=radio).generate(seed), seed) for seed in range(5)]
        bodies = [
            [
                to_json(snapshot_document(one))
                for one in (dataclasses.replace(report, reports=None), report, unplaced(report))
            ]
            for report in reports
        ]
        for scheme, repeats in (("cuda", 20), ("spa-sm-opa", 20), ("joint", 3)):
            options = DecisionOptions(scheme=scheme, max_steps=100_000)
            runs_s = np.array([[times_s(options, body) for body in three] for three in bodies * repeats])
            ratios = np.median(runs_s[:, 1:] / runs_s[:, :1], axis=0)
            print(f"  {name:8}{scheme:11}", *("{:.2f}, {:.2f}".format(*pair) for pair in ratios), sep=" | ")


if __name__ == "__main__":
    duderan.warm_up()
    compare_times()
    compare_estimates()
