"""What a group costs: the links that share one subchannel, each with its own device and station."""

import numpy as np

from duderan.arrays import Floats, Ints
from duderan_toolkit.bounding.instance import Direction

_MOST_STEPS = 40
_LONGEST_STEP = 3.0  # in log power


def least_costs(
    direction: Direction, subchannel: int, groups: Ints, enough_s: Floats | None = None, tolerance: float = 1e-8
) -> tuple[Floats, Floats]:
    """For each row of links, a cost that no powers can beat, and the best log powers found.

    The work on a group ends once its bound reaches `enough_s`, or is within `tolerance` of a cost that was reached.
    """
    size = groups.shape[1]
    device, station = np.divmod(groups.T, direction.snr.shape[2])
    # The axes are receiver, sender and group. NumPy is quickest with the long axis last.
    snr = direction.snr[subchannel]
    cross = snr[device[None], station[:, None]] if direction.is_uplink else snr[device[:, None], station[None]]
    signal, work_s = snr[device, station] / direction.gap, direction.work_s[device]
    cross[range(size), range(size)] = 0
    if size == 1 or not direction.is_uplink:
        return (work_s / np.log1p(signal / (1 + cross.sum(1)))).sum(0), np.zeros(groups.shape)
    enough_s = np.full(len(groups), np.inf) if enough_s is None else enough_s
    return _descend(signal, cross, work_s, direction.least_log_power[device], enough_s, tolerance)


def _descend(
    signal: Floats, cross: Floats, work_s: Floats, least: Floats, enough_s: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """Projected Newton steps. The cost is convex in log powers, so every tangent plane gives a bound."""
    bound_s, reached_s = (work_s / np.log1p(signal)).sum(0), np.full(len(enough_s), np.inf)
    best, trial, rows = np.zeros_like(signal), np.zeros_like(signal), np.arange(len(enough_s))
    for _ in range(_MOST_STEPS):
        power = np.exp(trial)
        share = cross * power
        noise = 1 + share.sum(1)
        share /= noise[:, None]
        sinr = signal * power / noise
        nats, slope = np.log1p(sinr), sinr / (1 + sinr)
        cost_s = (work_s / nats).sum(0)
        pull = work_s * slope / nats**2
        gradient = np.einsum("ig,ijg->jg", pull, share) - pull
        fall_s = np.maximum(gradient * trial, gradient * (trial - least)).sum(0)
        # The margin covers rounding where a trial's cost is far above the bound.
        bound_s[rows] = np.fmax(bound_s[rows], cost_s * (1 - 1e-12) - fall_s)
        is_better = cost_s <= reached_s[rows] * (1 + 1e-14)
        best[:, rows[is_better]], reached_s[rows[is_better]] = trial[:, is_better], cost_s[is_better]
        left = np.flatnonzero(bound_s[rows] < np.minimum(enough_s[rows], reached_s[rows] * (1 - tolerance)))
        if not len(left):
            break
        bend = pull * (2 * slope / nats - 1 + slope)
        rows, is_better = rows[left], is_better[left]
        signal, cross, work_s, least, trial, share, pull, bend, gradient = (
            each.take(left, -1) for each in (signal, cross, work_s, least, trial, share, pull, bend, gradient)
        )
        is_free = ~(((trial >= 0) & (gradient < 0)) | ((trial <= least) & (gradient > 0)))
        step = _newton_step(share, pull, bend, gradient * is_free, is_free.astype(np.float64))
        stepped = np.clip(trial + step, least, 0)
        trial = np.where(is_better, stepped, (trial + 2 * best[:, rows]) / 3)
    return bound_s, best.T


def _newton_step(share: Floats, pull: Floats, bend: Floats, gradient: Floats, free: Floats) -> Floats:
    size = len(pull)
    diagonal = np.arange(size)
    jacobian = np.eye(size)[..., None] - share
    pulled = pull[:, None] * share
    hessian = np.einsum("ijg,ikg->jkg", bend[:, None] * jacobian, jacobian) - np.einsum("ijg,ikg->jkg", pulled, share)
    hessian[diagonal, diagonal] += pulled.sum(0)
    hessian *= free * free[:, None]
    # This damping keeps a step short where the cost is nearly flat.
    hessian[diagonal, diagonal] += 1 - free + np.abs(gradient) / _LONGEST_STEP + 1e-12 * pull.sum(0) + 1e-200
    # Gauss-Jordan elimination of all groups at once is several times quicker than LAPACK on each.
    step = -gradient
    for pivot in range(size):
        factor = hessian[:, pivot] / hessian[pivot, pivot]
        factor[pivot] = 0
        step -= factor * step[pivot]
        hessian -= factor[:, None] * hessian[pivot]
    step /= hessian[diagonal, diagonal]
    shortened: Floats = step / np.maximum(np.abs(step).max(0) / _LONGEST_STEP, 1)
    return shortened
