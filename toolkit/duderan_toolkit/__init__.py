"""Tools around the controller: its command, client, emulated RAN, load test and studies.

The names exported here are its stable interface.
"""

from duderan_service.problems import ProblemError
from duderan_service.wire.decision import Decision, Evaluation
from duderan_toolkit.client import AsyncClient, Client, UnreachableError
from duderan_toolkit.emulator.ran import Delivery, Ran

__all__ = ["AsyncClient", "Client", "Decision", "Delivery", "Evaluation", "ProblemError", "Ran", "UnreachableError"]
