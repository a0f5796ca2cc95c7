"""Tools around the controller: its command, client, files, plots, emulated RAN, load test, plans and studies.

The names exported here, and those of `duderan_toolkit.gym`, are its stable interface.
"""

from duderan_service.problems import ProblemError
from duderan_service.wire.decision import Decision, Evaluation
from duderan_toolkit.bounding.proof import bound
from duderan_toolkit.client import AsyncClient, Client, UnreachableError
from duderan_toolkit.emulator.ran import Delivery, Ran
from duderan_toolkit.emulator.recording import RecordedStep, load_recording
from duderan_toolkit.experiments.study.function import study
from duderan_toolkit.files import load, save
from duderan_toolkit.output.plots import plot
from duderan_toolkit.planning.answers import Plan
from duderan_toolkit.planning.planner import plan

__all__ = [
    "AsyncClient",
    "Client",
    "Decision",
    "Delivery",
    "Evaluation",
    "Plan",
    "ProblemError",
    "Ran",
    "RecordedStep",
    "UnreachableError",
    "bound",
    "load",
    "load_recording",
    "plan",
    "plot",
    "save",
    "study",
]
