"""Running the search a round at a time, with some of its moves, beside a full evaluation by the oracle."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pytest

import duderan
from duderan.compiler.clock import NEVER
from duderan.joint.slots.annealer import Annealer, start_from
from duderan.joint.slots.rounds import CHANGE, EXCHANGE, PREDICTED_CHANGE
from duderan.model.solution import Scheme, Stopwatch
from duderan.paper.allocator import PowerMethod
from duderan.paper.association import Association
from duderan.paper.pipeline import run_paper_scheme
from duderan.scenarios.measurement import realistic_report
from tests.oracle import Model, awkward_network, slots_of
from tests.whole_model import WholeModel, with_devices

HANDOVER_COST_S = 0.3
NETWORKS = {
    "dense": lambda: duderan.Scenario(small_cells=6, devices=30, radio=duderan.Radio(subchannels=8)).generate(1),
    "sparse": lambda: duderan.Scenario(
        macros=3, small_cells=30, devices=60, strongest_links=5, radio=duderan.Radio(subchannels=4)
    ).generate(2),
    "wider than the lanes": lambda: duderan.Scenario(
        small_cells=2, devices=60, radio=duderan.Radio(subchannels=40)
    ).generate(3),
    "capped": lambda: duderan.Scenario(
        devices=20, radio=duderan.Radio(subchannels=6, snr_gap_db=3, max_spectral_efficiency=5)
    ).generate(4),
    "reported": lambda: realistic_report(
        duderan.Scenario(small_cells=8, devices=40, radio=duderan.Radio(subchannels=5)).generate(5), 0, 4
    ),
    "awkward": lambda: awkward_network(15, most_devices=20, loss_db=(80, 120), capped=False),
}
on_each_network = pytest.mark.parametrize("name", NETWORKS)
in_each_direction = pytest.mark.parametrize("dl_share", [0.0, 1.0], ids=["ul", "dl"])


class Changes(NamedTuple):
    """Of the objective in each round, as shares of the larger of its two values."""

    predicted: np.ndarray
    booked: np.ndarray  # what the search added to its own objective
    true: np.ndarray
    moves_made: np.ndarray


def run_rounds(name, moves, dl_share, *, fixed_powers, rounds=40, price_s_per_j=0.0):
    """From a running network with a few locks. It is hot, so that moves for the worse are made too."""
    network = NETWORKS[name]()
    if fixed_powers:
        network = dataclasses.replace(network, devices=dataclasses.replace(network.devices, min_power_dbm=23))
    network = with_devices(network, circuit_power_w=0.05, energy_weight=np.arange(len(network.devices)) % 3)
    prices = price_s_per_j * network.devices.energy_weight
    current = duderan.solve(network, "min-pl-g-fpc").allocation
    network = dataclasses.replace(network, current=current, locked=np.arange(len(current)) % 9 == 8)
    association, model = Association(network), Model(network)
    paper = run_paper_scheme(association, Scheme.SPA_SM_OPA, PowerMethod.NEWTON, Stopwatch(), NEVER)
    priced = association.problem._replace(energy_s_per_j=prices)
    annealer = Annealer(start_from(network, priced, paper.plan, paper.outcome, HANDOVER_COST_S), seed=0)
    temperature_s = 1e4 if moves == [EXCHANGE] else 10.0
    annealer.cooling = annealer.cooling._replace(
        moves=tuple(move in moves for move in range(3)),
        dl_share=dl_share,
        ul_perturbation_s=0.0,
        ul_temperature_s=temperature_s,
        dl_temperature_s=temperature_s,
        backhaul_cap_s=np.inf,
    )

    def objective_s():
        allocation = annealer.plan.copy().allocation(network.devices)
        assert not duderan.evaluate(network, allocation).violations
        parts_s = (
            fitted_parts_s(association.problem, annealer.plan, model, allocation)
            if network.reports
            else model.parts_s(allocation)
        )
        energy_s = prices @ WholeModel(network).energy_j(allocation) if price_s_per_j else 0
        return sum(parts_s) + energy_s + HANDOVER_COST_S * allocation.handovers_from(current)

    history = [(0.0, 0.0, objective_s())]
    for _ in range(rounds):
        annealer.cool(0.0, 0.0, 5 if moves == [EXCHANGE] else 1)
        history.append((*annealer.record.objective_s[[PREDICTED_CHANGE, CHANGE]], objective_s()))
    history = np.array(history)
    return Changes(
        *(np.diff(history, axis=0) / np.maximum(history[1:, 2:], history[:-1, 2:])).T, annealer.record.moves_made
    )


def fitted_parts_s(problem, plan, model, allocation):
    """On reports the search minimises Shannon's formula with fitted constants, on the estimated gains."""
    ul, dl = slots_of(allocation, "ul"), slots_of(allocation, "dl")
    parts_s = [model.compute_s(ul), model.backhaul_s(ul, dl)]
    for links, slots in ((problem.ul, plan.ul), (problem.dl, plan.dl)):
        air, sender, receiver = links.air, *np.meshgrid(*[np.arange(len(links.bits))] * 2)
        pair = (sender, slots.station[receiver]) if links.is_uplink else (receiver, slots.station[sender])
        gain = links.gain[links.of[pair], slots.subchannel[receiver]] + links.unreported_gain[pair]
        heard_w = gain * slots.power_w * (slots.subchannel[sender] == slots.subchannel[receiver])
        sinr = heard_w.diagonal() / (air.noise_w + (heard_w * (sender != receiver)).sum(axis=1))
        parts_s.append((links.bits / (air.bps_per_nat * np.log1p(sinr / air.snr_gap))).sum())
    return parts_s


def booking_tolerance(name):
    """The search's logarithm has six digits, and it rounds a cap's kink."""
    return 2e-3 if name == "capped" else 2e-6
