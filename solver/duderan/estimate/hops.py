"""Which stations are neighbours, and how far apart, judged by the devices that hear both."""

import math

import numpy as np

from duderan.arrays import Floats, Ints
from duderan.compiler.fast_math import lesser
from duderan.compiler.jit import kernel
from duderan.compiler.lanes import WIDTH, LaneTable, fill, first_set, load, store
from duderan.estimate.survey import Survey


@kernel
def shortest_paths(survey: Survey, length: Floats, pivots: Ints) -> LaneTable:
    """M x 32: the way from each station to up to 32 pivots, over links of these lengths, by Bellman and Ford."""
    paths = np.full((len(survey.reference_dbm), WIDTH), np.inf, np.float32)
    for lane in range(len(pivots)):
        paths[pivots[lane], lane] = 0
    has_changed = True
    while has_changed:
        has_changed = False
        for device in range(len(survey.weakest_dbm)):
            at_device = fill(math.inf)
            for link in range(survey.first[device], survey.first[device + 1]):
                at_device = lesser(at_device, load(paths, survey.station[link], 0) + length[link])
            for link in range(survey.first[device], survey.first[device + 1]):
                known, offered = load(paths, survey.station[link], 0), at_device + length[link]
                has_changed |= first_set(offered < known) < WIDTH
                store(paths, survey.station[link], 0, lesser(known, offered))
    return paths


@kernel
def nearest_two(survey: Survey) -> Ints:
    """2 x some: the two links of least path loss, for each device that reports as many."""
    pairs, count = np.empty((2, len(survey.weakest_dbm)), np.int64), 0
    for device in range(len(survey.weakest_dbm)):
        best = second = 0
        best_db = second_db = math.inf
        for link in range(survey.first[device], survey.first[device + 1]):
            loss_db = survey.path_loss_db[link]
            if loss_db < best_db:
                best, best_db, second, second_db = link, loss_db, best, best_db
            elif loss_db < second_db:
                second, second_db = link, loss_db
        pairs[0, count], pairs[1, count] = best, second
        count += second_db < math.inf
    return pairs[:, :count]
