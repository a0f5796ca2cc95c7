"""The bridge: it keeps what the reports say, asks the controller each period, and sees its commands through."""

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import duderan
from duderan import DuderanError, Evaluation, InvalidInputError, Network, Scheme
from duderan.model.rsrp import LEAST_RSRP_DBM, MOST_RSRP_DBM, path_loss_from_rsrp
from duderan_service import limits
from duderan_service.wire.explain import describe
from duderan_toolkit.steering import rrc
from duderan_toolkit.steering.advice import Adviser
from duderan_toolkit.steering.clock import Clock
from duderan_toolkit.steering.controllers import Controller
from duderan_toolkit.steering.feedback import Feedback
from duderan_toolkit.steering.levels import Levels
from duderan_toolkit.steering.lines import Command, Loads, Report, Tick, parse_line
from duderan_toolkit.steering.orders import Orders, bar
from duderan_toolkit.steering.roster import Device, Roster
from duderan_toolkit.steering.site import Site
from duderan_toolkit.steering.status import COUNTS, Status, cells_of, expected_of, handover_of

_MOST_NAMED_CELLS = 20


class Policy(NamedTuple):
    period_s: float = 1.0
    stale_s: float = 10.0  # after which a cell that a device no longer reports is forgotten
    silent_s: float = 30.0  # after which a device without reports is
    handovers_per_s: float = 10.0
    is_dry_run: bool = False


class Bridge:
    """One thread at a time may feed it. Any may read `status` and `counts`.

    `send` gets each command, `on_period` each new status, and `notify` what an operator should know.
    """

    def __init__(
        self,
        site: Site,
        controller: Controller,
        policy: Policy,
        send: Callable[[Command], None],
        notify: Callable[[str], None] = lambda _: None,
        on_period: Callable[[Status], None] = lambda _: None,
    ) -> None:
        self.site, self.counts, self.status = (
            site,
            Counter(dict.fromkeys(COUNTS, 0)),
            Status(is_dry_run=policy.is_dry_run),
        )
        self._adviser, self._policy, self._clock = (
            Adviser(controller),
            policy,
            Clock(max(policy.stale_s, 2 * policy.period_s)),
        )
        self._send, self._notify, self._on_period, self._unknown_cells = send, notify, on_period, set[str]()
        self._start_anew()

    def feed(self, line: bytes) -> None:
        """A bad line is counted, and raises a `DuderanError` that names its field. It changes nothing else."""
        try:
            parsed = parse_line(line)
        except DuderanError:
            self.counts["bad_lines"] += 1
            raise
        self.take(parsed)

    def take(self, line: Tick) -> None:
        """Like `feed`, for a line that is already parsed."""
        admitted = self._clock.admit(line)
        self.counts["late_reports"] += not admitted.lines and line.time_s < self._clock.now_s
        if admitted.starts_anew:
            self._notify(f"the reports' time has gone back to {line.time_s:g} s, so all is learnt anew")
            self._start_anew()
        for each in admitted.lines:
            self._advance(each.time_s)
            try:
                if isinstance(each, Report):
                    self._take_report(each)
                elif isinstance(each, Loads) and (station := self._station(str(each.station))) is not None:
                    self.counts["loads" if self._feedback.hear(station, each) else "late_reports"] += 1
            except DuderanError:
                self.counts["bad_lines"] += 1
                raise

    def _start_anew(self) -> None:
        site, policy = self.site, self._policy
        self._roster, self._feedback, self._due_s = Roster(site), Feedback(len(site.stations)), math.nan
        self._orders = Orders(site.names, self._send, self.counts, policy.handovers_per_s, policy.period_s)

    def _advance(self, time_s: float) -> None:
        """A period ends with the first line past it, so its decision has all the reports before."""
        period_s, self._clock.now_s = self._policy.period_s, max(self._clock.now_s, time_s)
        if math.isnan(self._due_s):
            self._due_s = time_s + period_s
        elif time_s >= self._due_s - 1e-6 * period_s:
            self._due_s += period_s * (max((time_s - self._due_s) // period_s, 0) + 1)
            self._end_period(time_s)

    def _take_report(self, report: Report) -> None:
        key, serving, devices = str(report.device), self._station(str(report.serving)), self._roster.devices
        device = devices.get(key)
        if serving is None:  # it has left our cells
            if device is not None and report.time_s >= device.heard_s:
                del devices[key]
            return
        levels, row = (
            self._levels(report, serving),
            device.row if device else self.site.rows.get(key, self.site.default_row),
        )
        row = row if report.task is None else self.site.with_task(row, report.task)
        if device is None:
            if len(devices) >= limits.DEVICES:
                raise InvalidInputError("device", f"is one more than the {limits.DEVICES:,} that can be steered")
            device = devices[key] = Device(
                report.device, row, serving, report.time_s, Levels(self.site.reports.error_db)
            )
            self.counts["unknown_devices"] += key not in self.site.rows
        device.levels.hear(report.time_s, levels)
        if report.time_s > device.heard_s and (others_dbm := [dbm for at, dbm in levels.items() if at != serving]):
            device.levels.miss(levels, min(others_dbm))
        self.counts["reports" if report.time_s >= device.heard_s else "late_reports"] += 1
        if report.time_s > device.heard_s and serving != device.serving:
            self._orders.see(device, serving, report.time_s)
        if report.time_s >= device.heard_s:
            device.row, device.heard_s = row, report.time_s

    def _levels(self, report: Report, serving: int) -> dict[int, float]:
        if (report.rat is None) != (report.rrc is None) or (report.rrc and report.rsrp_dbm):
            raise InvalidInputError("rrc", "needs rat, which is lte or nr, and stands in place of rsrp_dbm")
        heard: list[tuple[int | None, float | None]]
        if report.rat and report.rrc is not None:
            own, neighbours = rrc.decode(report.rat, report.rrc)
            indices = [(serving, own), *((self._neighbour(pci, serving), index) for pci, index in neighbours)]
            heard = [(station, rrc.dbm_from_index(report.rat, index)) for station, index in indices]
        else:
            heard = [(self._station(name), level_dbm) for name, level_dbm in (report.rsrp_dbm or {}).items()]
        levels = {station: level_dbm for station, level_dbm in heard if station is not None and level_dbm is not None}
        for station, level_dbm in levels.items():
            if not LEAST_RSRP_DBM <= level_dbm < min(MOST_RSRP_DBM, self.site.reference_dbm[station]):
                self._refuse_level(station, level_dbm)
        return levels

    def _refuse_level(self, station: int, level_dbm: float) -> None:
        field = f"rsrp_dbm of {describe(self.site.names.stations[station])}"
        try:
            path_loss_from_rsrp(np.array([level_dbm]), np.array(self.site.reference_dbm[station]))
        except InvalidInputError as error:
            raise InvalidInputError(field, error.detail) from None
        raise InvalidInputError(field, f"must be a power in dBm, not {level_dbm:g}")

    def _station(self, name: str) -> int | None:
        if (station := self.site.stations.get(name)) is None:
            self._count_unknown(describe(name))
        return station

    def _neighbour(self, pci: int, serving: int) -> int | None:
        if (station := self.site.station_with(pci, serving)) is None:
            self._count_unknown(f"with pci {pci}")
        return station

    def _count_unknown(self, name: str) -> None:
        self.counts["unknown_cells"] += 1
        if len(self._unknown_cells) < _MOST_NAMED_CELLS and name not in self._unknown_cells:
            self._unknown_cells.add(name)
            self._notify(f"the snapshot has no one cell {name}, so it is left out")

    def _end_period(self, now_s: float) -> None:
        policy, names = self._policy, self.site.names
        self._roster.forget(now_s, policy.stale_s, policy.silent_s)
        devices, measured = self._roster.measured(), self._feedback.end_period(now_s, policy.stale_s)
        status, in_force = Status(now_s, self.status.controller, policy.is_dry_run, len(self._roster.devices)), None
        if devices:
            network = self._roster.network(devices, self._feedback.full_stations(now_s))
            in_force, unaided = (
                duderan.evaluate(network).evaluation,
                duderan.solve(network, Scheme.STRONGEST).evaluation,
            )
            status = status._replace(in_force=expected_of(network, in_force), strongest=expected_of(network, unaided))
            self._feedback.correct(devices, in_force, measured)
            status = self._steer(status, devices, network, in_force, now_s)
        cells = cells_of(
            names, [device.serving for device in self._roster.devices.values()], in_force, self._feedback.loads()
        )
        self.status = status._replace(
            cells=cells, handovers=tuple(handover_of(names, order) for order in reversed(self._orders.recent))
        )
        self._on_period(self.status)

    def _steer(
        self, status: Status, devices: list[Device], network: Network, in_force: Evaluation, now_s: float
    ) -> Status:
        """The controller is asked even while nothing may be sent, so that its state is known before any retry."""
        orders, feedback, is_dry_run = self._orders, self._feedback, self._policy.is_dry_run
        is_waiting = orders.are_awaited(now_s) or feedback.is_watching()
        is_held = np.array(
            [
                str(each.id) in self.site.locked or str(each.id) in orders.open or each.is_resting(now_s)
                for each in devices
            ]
        )
        most = (
            len(devices)
            if is_dry_run
            else max(orders.allowance(now_s) - sum(order.due_s <= now_s for order in orders.open.values()), 0)
        )
        try:
            moves, proposed = self._adviser.moves(network, in_force, is_held | (is_waiting or not most), most)
        except DuderanError as error:
            self.counts["controller_failures"] += 1
            if status.controller != "down":
                self._notify(f"nothing is sent until the controller answers: {error}")
            return status._replace(controller="down")
        self.counts["decisions"] += 1
        if status.controller == "down":
            self._notify("the controller answers again")
        orders.retry(now_s, self._roster.devices)
        for order, server in feedback.harmful(orders.are_awaited(now_s), now_s, self._policy.stale_s):
            self.counts["taken_back"] += 1
            bar(order.device, order.target, now_s)
            orders.give(order.device, order.source, server, now_s, is_take_back=True)
        self._adviser.count([] if is_dry_run else [devices[move.device] for move in moves], now_s)
        if moves and not is_dry_run:
            given = [orders.give(devices[move.device], move.station, move.server, now_s) for move in moves]
            feedback.watch(given, [max(int(in_force.server[move.device]), 0) for move in moves])
        return status._replace(controller="up", proposed=expected_of(network, proposed), proposed_moves=len(moves))
