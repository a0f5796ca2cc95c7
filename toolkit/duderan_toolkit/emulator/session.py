"""One RAN, stepped period by period. The command's loop and Gymnasium's environments are faces on it."""

import dataclasses

from duderan import Allocation, InvalidInputError, Network
from duderan_toolkit.emulator.config import BUILTIN, Config
from duderan_toolkit.emulator.playable import check_playable
from duderan_toolkit.emulator.ran import Delivery, Played, Ran, checked
from duderan_toolkit.emulator.scoring import delivered, score


class Session:
    """A step is `report`, a decision from anywhere, and `play`. An attached RAN must keep to the network at `start`."""

    played: Played  # the last period, before it was scored

    def __init__(self, ran: Ran, config: Config, start: Network) -> None:
        self._ran, self._config, self._report = ran, config, start
        # An attached RAN need keep no account of decisions and handovers.
        self._in_force: Allocation | None = None
        self._serving: Allocation | None = None

    def report(self) -> Network:
        """What the controller is told."""
        report, (devices, stations, _) = self._ran.report(), self._report.shape
        if self._config.ran != BUILTIN:
            if not isinstance(report, Network) or report.shape[:2] != (devices, stations):
                detail = f"must be a Network of {devices} devices and {stations} stations"
                raise InvalidInputError("ran.report()", detail)
            check_playable(report, self._config)
        self._report, current = report, None if self._config.afresh else self._in_force or report.current
        return report if current is report.current else dataclasses.replace(report, current=current)

    def play(self, allocation: Allocation | None) -> Played:
        """Run one period, and return it as scored. None means that no decision came."""
        result = self._ran.play(allocation)
        if self._config.ran != BUILTIN:
            self._in_force = allocation or self._in_force
        self.played = result if isinstance(result, Played) else self._timed(result)
        return score(self.played, self._config.cap_at_charge)

    def _timed(self, delivery: Delivery) -> Played:
        delivery, before = checked(delivery, self._report), self._serving or self._report.current
        self._serving = Allocation(delivery.ul_station, None, delivery.dl_station, None)
        shares_hz = None if self._in_force is None else self._in_force.cpu_hz
        played = delivered(self._report, delivery, self._config.period_s, shares_hz)
        return played._replace(handovers=0 if before is None else self._serving.handovers_from(before))
