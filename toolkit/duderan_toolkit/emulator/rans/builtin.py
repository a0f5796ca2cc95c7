"""The emulator's own RAN: the model's rates on a trace of true networks, with queues if tasks have rates."""

from collections.abc import Iterable

from duderan import Allocation, Network
from duderan.scenarios.measurement import over_fading
from duderan_toolkit.emulator.config import Config
from duderan_toolkit.emulator.frame import Frame
from duderan_toolkit.emulator.holdings import Holdings, as_allocation, held_in
from duderan_toolkit.emulator.ran import Played
from duderan_toolkit.emulator.rans.queues import Queues
from duderan_toolkit.emulator.reports import Measurement, Reporter
from duderan_toolkit.emulator.scoring import realise
from duderan_toolkit.emulator.world import with_settings


class Trace:
    """The true networks, one after another. All RANs on it meet the same ones, and the same errors of measurement."""

    frame: Frame
    measured: Measurement
    truth: Network  # as it is scored

    def __init__(self, config: Config, frames: Iterable[Frame]) -> None:
        self.config, self.reporter, self.step, self._frames = config, Reporter(config), -1, iter(frames)

    def __iter__(self) -> "Trace":
        return self

    def __next__(self) -> Frame:
        self.frame = frame = with_settings(next(self._frames), self.config)
        self.step, self.measured = self.step + 1, self.reporter.measure(frame)
        self.truth = over_fading(frame.network) if self.config.averages_fading else frame.network
        return frame


class BuiltinRan:
    """A `Ran` that plays the step at which its trace stands. Devices and stations may come and go."""

    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self._holdings: Holdings | None = None
        self._queues: Queues | None = None

    def report(self) -> Network:
        return self._trace.reporter.report(self._trace.frame, self._trace.measured, self._in_force())

    def play(self, allocation: Allocation | None) -> Played:
        trace, before = self._trace, self._in_force()
        if allocation is not None:
            self._holdings = held_in(allocation, trace.frame.names)
        applied, truth = before if allocation is None else allocation, trace.truth
        if self._queues is None and truth.devices._have_rates:
            self._queues = Queues(trace.config, trace.step)
        played = (
            self._queues.play(truth, applied) if self._queues else realise(truth, applied, trace.config.phy, trace.step)
        )
        return played._replace(handovers=applied.handovers_from(before))

    def _in_force(self) -> Allocation:
        frame = self._trace.frame
        if self._holdings is None:
            self._holdings = held_in(frame.network.current, frame.names)
        return as_allocation(self._holdings, frame.names)
