"""The SINRs and rates to expect of an assignment, where the channel is only a report."""

import math

import numpy as np

from duderan.arrays import Floats, Ints
from duderan.compiler.jit import allocating, inline, kernel
from duderan.radio.links import NOBODY, Links, Uncertainty, has_unreported, is_sparse, link_between
from duderan.radio.mean_rate import Reception, expected_nats
from duderan.radio.rate import FITTED_SHARE, Air
from duderan.radio.slots import Grants

_TWIN_REACH = 32


@kernel
def expect_rates(links: Links, grants: Grants, uncertainty: Uncertainty) -> Floats:
    """A row of each grant's mean signal over its mean floor, and a row of its rate."""
    first, senders = (
        _senders_by_receiver(links, grants) if is_sparse(links) else _sort(grants.subchannel, links.gain.shape[1])
    )
    interferers, expected = np.empty(len(grants.device)), np.zeros((2, len(grants.device)))
    for grant in range(len(grants.device)):
        if grants.station[grant] != NOBODY:
            row = grant if is_sparse(links) else grants.subchannel[grant]
            _expect(links, grants, uncertainty, grant, senders[first[row] : first[row + 1]], interferers, expected)
    return expected


@inline
def _expect(
    links: Links,
    grants: Grants,
    uncertainty: Uncertainty,
    grant: int,
    heard: Ints,
    interferers: Floats,
    expected: Floats,
) -> None:
    reception, shift, deviation = _receive(links, grants, uncertainty, grant, heard, interferers)
    expected[0, grant] = reception.signal / (reception.steady_floor + reception.diffuse_floor)
    twin = _twin(grants, expected[0], grant)
    if twin == NOBODY:
        air = uncertainty.ul_air if links.is_uplink else uncertainty.dl_air
        expected[1, grant] = air.bps_per_nat * expected_nats(air, reception, shift, deviation)
    else:
        expected[1, grant] = expected[1, twin]


@inline
def _twin(grants: Grants, sinr: Floats, grant: int) -> int:
    """An earlier grant of the device at the very same SINR: on flat gains, one that has the same interferers."""
    for other in range(grant - 1, max(grant - _TWIN_REACH, -1), -1):
        if grants.device[other] != grants.device[grant]:
            break
        if sinr[other] == sinr[grant]:
            return other
    return NOBODY


@kernel
def expected_curve(air: Air, sinr: Floats, diffuse_share: float, deviation: float) -> Floats:
    """The expected efficiency at each mean SINR, in nats, of a link with two equal interferers and little noise."""
    each, diffuse = FITTED_SHARE, FITTED_SHARE * diffuse_share
    nats, interferers, variance = np.empty(len(sinr)), np.full(2, diffuse), diffuse * (2 * each - diffuse)
    for index in range(len(sinr)):
        signal = sinr[index]
        reception = Reception(
            signal, diffuse_share * signal, 1 - 2 * diffuse, 2 * diffuse, interferers, each, diffuse, variance
        )
        nats[index] = expected_nats(air, reception, 0.0, deviation)
    return nats


@allocating
def _senders_by_receiver(links: Links, grants: Grants) -> tuple[Ints, Ints]:
    """For each grant, those on its subchannel whose signals its receiver has a link to."""
    count, subchannels = len(grants.device), links.gain.shape[1]
    slot = np.empty(count, np.int64)
    for grant in range(count):
        slot[grant] = max(grants.station[grant] * subchannels + grants.subchannel[grant], NOBODY)
    first_user, users = _sort(slot, links.of.shape[1] * subchannels)
    receiver = sender = slot
    for is_counting in (True, False):
        pairs = 0
        for grant in range(count):
            device = grants.device[grant]
            for link in range(links.first[device], links.first[device + 1] if slot[grant] != NOBODY else 0):
                at = links.station[link] * subchannels + grants.subchannel[grant]
                for user in users[first_user[at] : first_user[at + 1]]:
                    if not is_counting:
                        receiver[pairs], sender[pairs] = (user, grant) if links.is_uplink else (grant, user)
                    pairs += 1
        if is_counting:
            receiver, sender = np.empty(pairs, np.int64), np.empty(pairs, np.int64)
    first, order = _sort(receiver, count)
    for position in range(len(order)):
        order[position] = sender[order[position]]
    return first, order


@allocating
def _sort(keys: Ints, count: int) -> tuple[Ints, Ints]:
    """A counting sort that leaves out NOBODY: where each key begins, and the indices in order of key."""
    first = np.zeros(count + 2, np.int64)
    for key in keys:
        first[key + 2] += key != NOBODY
    for index in range(1, len(first)):
        first[index] += first[index - 1]
    order = np.empty(first[count + 1], np.int64)
    for index, key in enumerate(keys):
        if key != NOBODY:
            order[first[key + 1]] = index
            first[key + 1] += 1
    return first, order


@inline
def _receive(
    links: Links, grants: Grants, uncertainty: Uncertainty, grant: int, heard: Ints, interferers: Floats
) -> tuple[Reception, float, float]:
    """One grant's arguments of `expected_nats`. `heard` includes the grant, and `interferers` is scratch space.

    Errors in path losses enter the log SINR to first order, each by its interferer's share of the floor. An
    unreported gain is a mean, which lies above the median by half its logarithm's variance.
    """
    diffuse_gain, subchannel = uncertainty.diffuse_gain[0 if links.is_uplink else 1], grants.subchannel[grant]
    signal_w = diffuse_signal_w = diffuse_w = fading_w2 = reported_w2 = unreported_w2 = 0.0
    leader_w = diffuse_leader_w = leader_w2 = 0.0
    steady_w, count = links.air.noise_w, 0
    for other in heard:
        near = grants.device[other if links.is_uplink else grant]
        far = grants.station[grant if links.is_uplink else other]
        link, power_w = link_between(links, near, far), grants.power_w[other]
        is_reported = link < len(links.device)
        if is_reported:
            mean_w = links.gain[link, subchannel] * power_w
            fading_w = min(diffuse_gain[link] * power_w, mean_w)
        else:
            mean_w = links.unreported_gain[near, far] * power_w if has_unreported(links) else 0.0
            fading_w = mean_w if uncertainty.unreported_fade else 0.0
        if other == grant:
            signal_w, diffuse_signal_w = mean_w, fading_w
            continue
        interferers[count] = fading_w
        count += fading_w > 0
        steady_w, diffuse_w = steady_w + (mean_w - fading_w), diffuse_w + fading_w
        variance_w2 = fading_w * (2 * mean_w - fading_w)
        fading_w2 += variance_w2
        if variance_w2 > leader_w2:
            leader_w, diffuse_leader_w, leader_w2 = mean_w, fading_w, variance_w2
        if is_reported:
            reported_w2 += mean_w * mean_w
        else:
            unreported_w2 += mean_w * mean_w
    per_floor2 = 1 / (steady_w + diffuse_w) ** 2
    unreported_variance = uncertainty.unreported_variance * unreported_w2 * per_floor2
    variance = uncertainty.link_variance * (1 + reported_w2 * per_floor2) + unreported_variance
    reception = Reception(
        signal_w,
        diffuse_signal_w,
        steady_w,
        diffuse_w,
        interferers[:count],
        leader_w,
        diffuse_leader_w,
        fading_w2 - leader_w2,
    )
    return reception, unreported_variance / 2, math.sqrt(variance)
