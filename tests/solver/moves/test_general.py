"""Each move of the general search, alone and hot, beside a full evaluation by the oracle."""

import dataclasses

import numpy as np
import pytest

import duderan
from duderan.annealing.budget import SearchOptions
from duderan.compiler.clock import NEVER
from duderan.joint.construct.start import Opening
from duderan.joint.general.annealer import GeneralAnnealer
from duderan.joint.general.rounds import REBID, RELOCATE, RETUNE, Cooling
from duderan.joint.general.setup import schedule_of
from duderan.joint.general.state import FIELDS, HOLDER
from duderan.model.solution import Stopwatch
from tests.whole_model import WholeModel, with_devices

HANDOVER_COST_S = 0.3
WIDE = {"subchannels": 40, "max_subchannels": 40}
SCENARIOS = {
    "wide": duderan.Scenario(devices=12, radio=duderan.Radio(**WIDE), priority_share=0.3, cpu_sharing="optimal"),
    "flat and contiguous": duderan.Scenario(
        devices=12, fading=False, radio=duderan.Radio(**WIDE, contiguous_uplink=True)
    ),
    "worst subchannel": duderan.Scenario(
        devices=12, radio=duderan.Radio(**WIDE, link_adaptation="worst_subchannel", ul_snr_gap_db=4)
    ),
    "sparse and local": duderan.Scenario(
        devices=20, small_cells=9, strongest_links=4, local_cpu_hz=6e8, radio=duderan.Radio(subchannels=4)
    ),
}


@pytest.mark.parametrize("name", SCENARIOS)
@pytest.mark.parametrize("move", [REBID, RETUNE, RELOCATE], ids=["rebid", "retune", "relocate"])
@pytest.mark.parametrize("price_s_per_j", [0, 3])
def test_the_change_that_is_booked_is_the_true_one(name, move, price_s_per_j):
    network = with_devices(SCENARIOS[name].generate(1), circuit_power_w=0.1, energy_weight=2, local_kappa=1e-28)
    current = duderan.solve(network, "joint", max_steps=500).allocation
    network = dataclasses.replace(network, current=current, locked=current.served & (np.arange(len(current)) % 7 == 6))
    opening, model = (
        Opening(network, SearchOptions(energy_cost_s_per_j=price_s_per_j), Stopwatch(), NEVER),
        WholeModel(network),
    )
    cooling = Cooling(temperature=0.5, blind_share=0.1, moves=tuple(each == move for each in range(3)))
    annealer = GeneralAnnealer(opening.rules(), opening.first.plan.schedule(), HANDOVER_COST_S, 10.0, 0, cooling)

    def objective_s():
        state = annealer.state
        holder, power = state.slots[HOLDER : len(state.row_edited_in) : FIELDS], state.bearers["power"]
        schedule = schedule_of(opening.problem, holder, power[: len(state.transfers)])
        outcome = schedule.outcome(opening.problem)
        allocation = schedule.allocation(network.devices, outcome)
        latency_s = model.checked_latency_s(allocation, outcome.cpu_hz)
        energy_s = 2 * price_s_per_j * model.energy_j(allocation).sum()
        return latency_s @ network.devices.weight + energy_s + HANDOVER_COST_S * allocation.handovers_from(current)

    history = [(0.0, objective_s())]
    for step in range(60):
        # Changes of power get no heat, and the start's are optimal, so a restart's melting scatters them now and then.
        annealer.cooling = cooling._replace(restarts=move == RETUNE and step % 10 == 0)
        annealer.take_turns(0.0, 0.0, 20)
        history.append((annealer.record.change_s[0], objective_s()))
    booked_s, true_s = np.diff(history, axis=0).T
    assert annealer.record.moves_made[move] >= 5
    np.testing.assert_allclose(booked_s, true_s, atol=1e-4 * history[0][1])
