"""The memory that a solve takes, for the other benchmarks."""

import multiprocessing
import resource

import duderan


def peaks_mb(scenarios):
    """Of a fresh process for each, which draws one network and solves it.

    Call it first, because a child's peak starts from its parent's.
    """
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as fresh_process:
        fresh_process.apply(duderan.warm_up)
        return fresh_process.map(_peak_mb, scenarios, chunksize=1)


def _peak_mb(scenario):
    duderan.solve(scenario.generate())
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
