"""Tools around the controller: its command, client, emulated RAN, load test and studies.

The names exported here are the client's stable interface.
"""

from duderan_service.problems import ProblemError
from duderan_service.wire.decision import Decision, Evaluation
from duderan_toolkit.client import AsyncClient, Client, UnreachableError

__all__ = ["AsyncClient", "Client", "Decision", "Evaluation", "ProblemError", "UnreachableError"]
