"""An uplink changes its power, towards where its own gain balances its energy and its victims' loss."""

import math

from duderan.annealing.draws import random_bits, uniform
from duderan.compiler.jit import inline, shared
from duderan.compiler.lanes import fill, least, total, where
from duderan.joint.general import tuning
from duderan.joint.general.harm import added_cost, list_victims
from duderan.joint.general.moves.turn import Turn
from duderan.joint.general.spectrum import set_power, update_rates
from duderan.joint.general.state import FLOOR, HOLDER, NATS, SIGNAL, State, any_of, priced_work, read, row_of
from duderan.radio.links import NOBODY
from duderan.radio.rate import lanes_fine_nats

_PROBE = 0.02  # the relative rise in power over which slopes are taken


@inline
def draft(state: State, bearer: int, turn: Turn) -> bool:
    """Some steps are blind, since no slope shows where a deadline is about to be met or missed."""
    bits = random_bits(turn.counter)
    if turn.is_blind:
        step = tuning.MOST_LOG_STEP * (2 * uniform(bits, 0) - 1) ** 3
        _step_others(state, bearer, step, bits)
    else:
        # A step of fixed length could overshoot the balance every time.
        step = balancing_step(state, bearer) * 2 * uniform(bits, 0)
    set_power(state, bearer, state.bearers[bearer]["power"] * math.exp(step))
    return True


@inline
def _step_others(state: State, bearer: int, step: float, bits: int) -> None:
    """About half of the other uplinks. Two that interfere can follow a tight deadline only together."""
    for uplink in range(0, len(state.transfers), 2):
        if uplink != bearer and random_bits(bits + uplink) & 1 and state.bearers[uplink]["cell"] != NOBODY:
            set_power(state, uplink, state.bearers[uplink]["power"] * math.exp(step))


@shared
def balancing_step(state: State, bearer: int) -> float:
    """The log of the ratio of the two slopes. That ratio goes roughly as one over the power."""
    update_rates(state)
    held, transfer, gain, loss = state.bearers[bearer], state.transfers[bearer], fill(0.0), fill(0.0)
    least_gain = math.inf
    for window in range(state.windows):
        row = row_of(state, held["cell"], window)
        is_its = read(state, row + HOLDER) == bearer
        if any_of(is_its):
            louder = lanes_fine_nats(state.ul_air, read(state, row + SIGNAL) * (1 + _PROBE) / read(state, row + FLOOR))
            gained = louder - read(state, row + NATS)
            gain, least_gain = (
                gain + where(is_its, gained, 0.0),
                min(least_gain, least(where(is_its, gained, math.inf))),
            )
            victims = list_victims(state, bearer, held["cell"], window)
            rise = where(is_its, held["power"] * _PROBE, 0.0)
            loss += where(is_its, added_cost(state, victims, held["cell"], window, rise), 0.0)
    nats = held["count"] * least_gain if state.adapts_to_worst else total(gain)
    power = held["power"] * held["count"]
    gain_s = priced_work(transfer, power) * nats / held["nats"] ** 2
    loss_s = total(loss) * state.unit_s + transfer["power_price"] * power * _PROBE * transfer["work"] / held["nats"]
    if not (gain_s > 0 and loss_s > 0):
        return tuning.MOST_LOG_STEP if gain_s > 0 else -tuning.MOST_LOG_STEP
    return min(max(math.log(gain_s / loss_s), -tuning.MOST_LOG_STEP), tuning.MOST_LOG_STEP)
