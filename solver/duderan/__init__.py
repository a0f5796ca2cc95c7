"""Stations, subchannels and powers that minimise offloading latency in a radio network.

>>> import duderan
>>> network = duderan.Scenario(small_cells=10).generate(seed=1)
>>> int(duderan.solve(network, "spa-sm-opa").allocation.served.sum())
50

The names exported here are the library's stable interface.
"""

from duderan.audit import Audit, Rule, Violation, evaluate
from duderan.errors import DuderanError, InvalidInputError, SolverError
from duderan.loading.warm import warm_up
from duderan.model.allocation import Allocation, Handover
from duderan.model.channel import Channel
from duderan.model.evaluation import Evaluation, Load, UnservedReason
from duderan.model.network import Network
from duderan.model.nodes import Devices, Servers, Stations
from duderan.model.parameters import Matching, Radio, Reports
from duderan.model.solution import Notice, Scheme, Solution, StopReason
from duderan.paper.allocator import PowerMethod
from duderan.plausibility import InputWarning
from duderan.scenarios.generator import Scenario
from duderan.schemes import solve
from duderan.traffic.simulation.run import Simulation, simulate

__version__ = "1.0.0"

__all__ = [
    "Allocation",
    "Audit",
    "Channel",
    "Devices",
    "DuderanError",
    "Evaluation",
    "Handover",
    "InputWarning",
    "InvalidInputError",
    "Load",
    "Matching",
    "Network",
    "Notice",
    "PowerMethod",
    "Radio",
    "Reports",
    "Rule",
    "Scenario",
    "Scheme",
    "Servers",
    "Simulation",
    "Solution",
    "SolverError",
    "Stations",
    "StopReason",
    "UnservedReason",
    "Violation",
    "evaluate",
    "simulate",
    "solve",
    "warm_up",
]
