"""The closed loop around an attached RAN: ns-3, or a user's simulator. Each scheme has one of its own."""

import contextlib
import dataclasses
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from duderan import Allocation, Channel, InvalidInputError, Network, Scheme
from duderan.model.evaluation import Latency
from duderan_service.wire.reader import Names
from duderan_toolkit.client import Client
from duderan_toolkit.emulator.config import NS3, Config
from duderan_toolkit.emulator.holdings import as_allocation, decided
from duderan_toolkit.emulator.loop import Answer, Outcome, Step, ask, charged_by, outcome_of, step_of
from duderan_toolkit.emulator.playable import check_playable
from duderan_toolkit.emulator.ran import Ran, checked
from duderan_toolkit.emulator.rans.ns3 import Ns3Ran, Run
from duderan_toolkit.emulator.scoring import charged, delivered
from duderan_toolkit.emulator.whole_run import WholeRun
from duderan_toolkit.emulator.world import starting_point, with_settings
from duderan_toolkit.ns3.rivals import RIVALS
from duderan_toolkit.plugins.importing import imported

_NOT_ASKED = Answer("decided", None, 0.0)


class Attached:
    """Entering starts the RANs, so that they warm up beside the controller."""

    def __init__(self, config: Config) -> None:
        start, self._bounds_m = starting_point(config)
        if config.ran == NS3:
            start = start._replace(network=_without_channel(start.network, config))
        self._config, self._start = config, with_settings(start, config)
        self._exits, self._rans, self._sides = contextlib.ExitStack(), dict[str, Ran](), list[_Side]()

    def __enter__(self) -> "Attached":
        with contextlib.ExitStack() as exits:
            # Each ns-3 is a process, so they can run at once. A user's simulator may not be safe in threads.
            self._map = exits.enter_context(ThreadPoolExecutor()).map if self._config.ran == NS3 else map
            for scheme in dict.fromkeys(self._config.schemes):
                ran = self._rans[scheme] = self._new_ran(scheme)
                exits.callback(getattr(ran, "close", lambda: None))
            self._exits = exits.pop_all()
        return self

    def __exit__(self, *_exception: object) -> None:
        self._exits.close()

    def steps(self, client: Client) -> Iterator[Step]:
        config, start = self._config, self._start
        sides = self._sides = [_Side(config, scheme, ran, start.names) for scheme, ran in self._rans.items()]
        for number in range(config.steps):
            names = start.names._replace(snapshot=f"step-{number}")
            # No RAN runs while the controller decides, or it would take from the controller's budget.
            reports = [side.report(start.network) for side in sides]
            answers = [side.ask(client, number, report, names) for side, report in zip(sides, reports, strict=True)]
            outcomes = list(self._map(_Side.play, sides, reports, answers))
            frame = start._replace(warnings=() if number else start.warnings)
            outcome_by_scheme = dict(zip(self._rans, outcomes, strict=True))
            yield step_of(config, number, frame, outcome_by_scheme, dict(zip(self._rans, answers, strict=True)), {})

    def latencies_s(self) -> dict[str, Latency]:
        """For each scheme, every device's latency at its rates over all the steps so far."""
        return {scheme: side.whole_run.latency_s() for scheme, side in zip(self._rans, self._sides, strict=True)}

    def _new_ran(self, scheme: str) -> Ran:
        config, network = self._config, self._start.network
        if config.ran == NS3:
            run = Run(config.period_s, config.seed, self._bounds_m, config.speed_mps, config.fading)
            if scheme in RIVALS:
                return Ns3Ran(network, run._replace(is_stock=True, is_decoupled=False, plan=RIVALS[scheme]))
            is_coupled = scheme in (Scheme.CUDA, Scheme.STRONGEST) or (scheme == Scheme.JOINT and config.coupled)
            return Ns3Ran(network, run._replace(is_decoupled=not is_coupled))
        ran: Ran = imported("ran", config.ran)(network, config.period_s, config.seed)
        for method in ("report", "play"):
            if not callable(getattr(ran, method, None)):
                raise InvalidInputError("ran", f"what {config.ran} made has no method {method}")
        return ran


def _without_channel(network: Network, config: Config) -> Network:
    """ns-3 makes its own, so a snapshot's need not fit its carrier."""
    radio, pairs = dataclasses.replace(network.radio, **config.radio_overrides()), network.shape[:2]
    channel = Channel.from_dense((*pairs, radio.subchannels), path_loss_db=np.full(pairs, np.inf))
    return dataclasses.replace(network, radio=radio, channel=channel, current=None, locked=None)


class _Side:
    """One scheme and its RAN."""

    def __init__(self, config: Config, scheme: str, ran: Ran, names: Names) -> None:
        self._config, self._scheme, self._ran, self._names = config, scheme, ran, names
        self._in_force: Allocation | None = None
        self._serving: Allocation | None = None
        self._is_charged = charged_by(None, names)
        self.whole_run = WholeRun()

    def report(self, start: Network) -> Network:
        report = self._ran.report()
        if not isinstance(report, Network) or report.shape[:2] != start.shape[:2]:
            devices, stations, _ = start.shape
            raise InvalidInputError("ran.report()", f"must be a Network of {devices} devices and {stations} stations")
        check_playable(report, self._config)
        self._serving = self._serving or report.current
        return dataclasses.replace(report, current=None if self._config.afresh else self._in_force or report.current)

    def ask(self, client: Client, step: int, report: Network, names: Names) -> Answer:
        return _NOT_ASKED if self._scheme in RIVALS else ask(client, self._config, self._scheme, step, report, names)

    def play(self, report: Network, answer: Answer) -> Outcome:
        fresh = None
        if answer.decision is not None:
            holdings = decided(answer.decision, report.cpu_sharing == "optimal")
            fresh = self._in_force = as_allocation(holdings, self._names)
            self._is_charged = charged_by(answer.decision, self._names)
        delivery = checked(self._ran.play(fresh), report)
        serving = Allocation(delivery.ul_station, None, delivery.dl_station, None)
        handovers = 0 if self._serving is None else serving.handovers_from(self._serving)
        self._serving = serving
        shares_hz = None if self._in_force is None else self._in_force.cpu_hz
        realised = charged(report, delivered(report, delivery, self._config.period_s, shares_hz), self._is_charged)
        self.whole_run.add(realised.latency_s)
        return outcome_of(answer, realised, report, handovers)
