"""A kernel is compiled, or read from disk, when it is first called. These steps call each on a tiny network."""

import dataclasses
import functools
import importlib
import math

import numpy as np

from duderan.annealing.budget import SearchOptions
from duderan.compiler.clock import NEVER
from duderan.joint.construct.rules import Rules, held_stations
from duderan.joint.construct.widening import widened
from duderan.joint.general.annealer import COOLING, GeneralAnnealer
from duderan.joint.general.blocks import in_blocks, spread_over_blocks
from duderan.joint.slots.annealer import Annealer, Start, typical_latency_s
from duderan.model.allocation import Allocation
from duderan.model.network import Network
from duderan.model.nodes import Stations
from duderan.model.parameters import Radio
from duderan.model.solution import Scheme, Stopwatch
from duderan.paper.allocator import PowerAllocator, PowerMethod
from duderan.paper.association import Association
from duderan.paper.pipeline import run_paper_scheme
from duderan.paper.strongest import dealt_out
from duderan.problem.build import build_problem, free_slots
from duderan.problem.plan import Plan
from duderan.radio.links import Problem
from duderan.radio.slots import move_together
from duderan.scenarios.generator import Scenario
from duderan.scenarios.measurement import realistic_report
from duderan.scenarios.waves import sum_waves
from duderan.traffic.judge import Judge
from duderan.traffic.search.pipeline import search_layouts
from duderan.traffic.simulation.run import simulate
from duderan.traffic.starts import Starts

_DEVICES = 6


@functools.cache
def load_kernels(scheme: Scheme, for_reports: bool, is_general: bool) -> None:
    """Those of one scheme, so that no budget or timing includes them."""
    network = _tiny_network(for_reports)
    paper_scheme = {Scheme.JOINT: Scheme.SPA_SM_OPA, Scheme.STRONGEST: Scheme.CUDA}.get(scheme, scheme)
    result = run_paper_scheme(Association(network), paper_scheme, PowerMethod.NEWTON, Stopwatch(), NEVER)
    result.plan.allocation(network.devices)
    _load_admission(network)
    if scheme is Scheme.STRONGEST:
        dealt_out(build_problem(network), result.plan, np.ones(_DEVICES, np.int64))
    if scheme is Scheme.JOINT:
        load_search()
    if is_general:
        load_general_search()


@functools.cache
def load_search() -> None:
    """It needs none of the paper's stages, so another process can compile it beside them."""
    problem, plan = _filled_plan(_tiny_network(False))
    held, is_open = np.zeros((2, _DEVICES), np.int64), np.ones(len(problem.cpu_hz), np.bool_)
    latency_s = np.ones((4, _DEVICES))
    Annealer(Start(problem, plan, held, 0.0, latency_s, typical_latency_s(latency_s), is_open), 0).descend(1)
    importlib.import_module("scipy.sparse.csgraph")  # for regions


@functools.cache
def load_general_search() -> None:
    """Likewise."""
    network = _tiny_network(False)
    (problem, plan), nobody = _filled_plan(network), np.zeros(_DEVICES, np.bool_)
    most, room, held = np.full(_DEVICES, 2), np.full(len(problem.cpu_hz), _DEVICES), held_stations(network)
    rules = Rules(problem, most, False, room, ~nobody, nobody, nobody, np.array([nobody, nobody]), held, False)
    schedule = widened(network, problem, plan, only_locks=False)
    edges = np.arange(network.radio.subchannels + 1)
    in_blocks(problem, edges, False)
    spread_over_blocks(rules, plan, edges)
    GeneralAnnealer(rules, schedule, 0.0, 1.0, 0, COOLING).best_schedule()


@functools.cache
def load_traffic(for_reports: bool, with_search: bool) -> None:
    """The queueing model, for tasks with rates and for links that are always busy."""
    for rate_hz in (None, 1.0):
        network = _tiny_network(for_reports, Scenario(task_rate_hz=rate_hz, radio=Radio(control="bands")))
        judge = Judge(network)
        starts = Starts(network, judge.scene, coupled=False)
        judge.score(starts.strongest())
    if with_search:
        search_layouts(judge, starts, SearchOptions(max_steps=1), math.inf, Stopwatch())


def load_traffic_search() -> None:
    """It needs none of the paper's stages, so another process can compile it beside them."""
    load_traffic(False, True)
    simulate(_tiny_network(False, Scenario(task_rate_hz=1.0)), tasks=1)


def load_powers_and_estimate() -> None:
    """Likewise: about half of what the paper's schemes need."""
    problem, plan = _filled_plan(_tiny_network(True))
    PowerAllocator(problem, plan.ul).optimise()
    plan.outcome(problem)


def load_shadowing() -> None:
    sum_waves(np.zeros((1, 1, 3)), np.zeros(1), np.zeros(1))


def _load_admission(network: Network) -> None:
    too_few_places = Stations(network.stations.is_macro, max_devices=1)
    Association(dataclasses.replace(network, stations=too_few_places))


def _tiny_network(for_reports: bool, family: Scenario | None = None) -> Network:
    network = dataclasses.replace(family or Scenario(), devices=_DEVICES, small_cells=2).generate()
    if for_reports:
        # Without positions, so that the stations' layout is estimated too.
        network = realistic_report(dataclasses.replace(network, stations=Stations(network.stations.is_macro)), 0, 2)
    current = Allocation(*np.tile([np.zeros(_DEVICES), np.arange(_DEVICES)], (2, 1)))
    return dataclasses.replace(network, current=current, locked=np.arange(_DEVICES) == 0)


def _filled_plan(network: Network) -> tuple[Problem, Plan]:
    """Each device has a subchannel of its own, on its first link."""
    problem, plan = build_problem(network), Plan(free_slots(network), free_slots(network))
    everyone, station = np.arange(_DEVICES), problem.ul.station[problem.ul.first[:-1]]
    for links, slots in ((problem.ul, plan.ul), (problem.dl, plan.dl)):
        move_together(links, slots, everyone, station, everyone)
    return problem, plan
