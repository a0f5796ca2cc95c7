"""The repeats of one decision, or of one search for headroom, as an answer."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from duderan import Network
from duderan.arrays import Floats
from duderan_service.wire.reader import Names
from duderan_toolkit.planning.answers import ClassFigures, Headroom, Queue, Verdict
from duderan_toolkit.planning.causes import Place, loads_of
from duderan_toolkit.planning.classes import Group
from duderan_toolkit.planning.headroom import Limit
from duderan_toolkit.planning.intervals import estimate, finite_estimate
from duderan_toolkit.planning.trials import Trial

_PERCENTILES = 50, 95, 99


class Digest(NamedTuple):
    """What is kept of a trial, whose tasks are too many to send from a worker."""

    strains: Floats
    strain: float
    satisfied_share: float
    mean_latency_s: float
    unserved: list[int]
    percentiles_s: Floats  # by class
    loads: dict[Place, float]


def digest(trial: Trial, groups: Sequence[Group]) -> Digest:
    run, percentiles_s = trial.simulation, np.full((len(groups), len(_PERCENTILES)), np.nan)
    latency_s = run.latency_s.total
    for row, group in zip(percentiles_s, groups, strict=True):
        if len(own_s := latency_s[np.isin(run.device, group.members)]):
            row[:] = np.percentile(own_s, _PERCENTILES, method="inverted_cdf")
    unserved = np.unique(run.device[latency_s == np.inf]).tolist()
    return Digest(
        trial.strains,
        trial.strain,
        trial.satisfied_share,
        trial.mean_latency_s,
        unserved,
        percentiles_s,
        loads_of(trial),
    )


def verdict_of(network: Network, groups: Sequence[Group], repeats: Sequence[Digest]) -> Verdict:
    """It holds, and a device is satisfied, if that is so in more than half of the repeats."""
    names, strains = Names.of(network), np.array([each.strains for each in repeats])
    holding = np.mean([each.strain <= 1 for each in repeats])
    is_late = (strains > 1).any(axis=0) & ((strains > 1).sum(axis=0) >= (strains <= 1).sum(axis=0))
    percentiles_s, classes = np.array([each.percentiles_s for each in repeats]), []
    for index, (members, about) in enumerate(groups):
        timed, satisfied = (
            np.count_nonzero(each, axis=1) for each in (strains[:, members] >= 0, strains[:, members] <= 1)
        )
        p50_s, p95_s, p99_s = map(finite_estimate, percentiles_s[:, index].T)
        share = estimate(satisfied / timed, most=1) if timed.all() else None
        classes.append(ClassFigures(name=about.name, satisfied_share=share, p50_s=p50_s, p95_s=p95_s, p99_s=p99_s))
    return Verdict(
        holds=bool(holding > 0.5),
        is_borderline=bool(0 < holding < 1),
        satisfied_share=estimate([each.satisfied_share for each in repeats], most=1),
        mean_latency_s=finite_estimate([each.mean_latency_s for each in repeats]),
        late_devices=[names.devices[device] for device in np.flatnonzero(is_late).tolist()],
        unserved_devices=[
            names.devices[device] for device in sorted({*(it for each in repeats for it in each.unserved)})
        ],
        classes=classes,
        loads=[_queue(names, place, [each.loads for each in repeats]) for place in repeats[0].loads],
    )


def headroom_of(network: Network, limits: Sequence[Limit]) -> Headroom:
    """The bottleneck is the one that most repeats found."""
    places = Counter(limit.bottleneck for limit in limits if limit.bottleneck).most_common(1)
    bottleneck = _queue(Names.of(network), places[0][0], [limit.loads or {} for limit in limits]) if places else None
    return Headroom(factor=estimate([limit.factor for limit in limits]), bottleneck=bottleneck)


def _queue(names: Names, place: Place, loads: Sequence[dict[Place, float]]) -> Queue:
    load = estimate([each.get(place, 0) for each in loads], most=1)
    return Queue(id=names.all_servers[place.node], resource=place.resource, load=load)
