"""Every property that `Stations` and `Devices` declare goes through the writer, the reader and the emulator."""

import dataclasses
import itertools
import json

import numpy as np
import pytest

import duderan
from duderan.model.columns import properties
from duderan_service.wire.reader import network_of
from duderan_service.wire.writer import snapshot_document
from duderan_toolkit.emulator.config import Config
from duderan_toolkit.emulator.reports import Reporter
from duderan_toolkit.emulator.world import trace

FIELDS = [
    (part, field.name)
    for part, kind in (("stations", duderan.Stations), ("devices", duderan.Devices))
    for field in dataclasses.fields(kind)
]
each_field = pytest.mark.parametrize(("part", "name"), FIELDS)


@pytest.fixture(scope="module")
def network():
    """No value is its default, and no two rows share one."""
    network = duderan.Scenario(devices=5, small_cells=3).generate()

    def unusual(nodes):
        rows, columns = np.arange(1, len(nodes) + 1), {"ids": [7, *(f"0{row}" for row in range(1, len(nodes)))]}
        for name, declared in properties(type(nodes)).items():
            usual = np.nan_to_num(getattr(nodes, name), nan=declared.allowed.low)
            steps = rows * min(1, (declared.allowed.high - declared.allowed.low) / 10)
            columns[name] = np.where(usual + steps <= declared.allowed.high, usual + steps, usual - steps)
        if isinstance(nodes, duderan.Devices):
            columns["forbidden_stations"] = [[row % 4] for row in rows]
            columns["arrivals"] = [("poisson", "periodic")[row % 2] for row in rows]
        return dataclasses.replace(nodes, **columns)

    return dataclasses.replace(network, stations=unusual(network.stations), devices=unusual(network.devices))


@pytest.fixture(scope="module")
def always_busy(network):
    """The emulator refuses rates."""
    return dataclasses.replace(network, devices=dataclasses.replace(network.devices, rate_hz=None))


@pytest.fixture(scope="module")
def emulated(always_busy, tmp_path_factory):
    """The truth and the report of a later step, in which nothing has moved."""
    path = tmp_path_factory.mktemp("emulated") / "snapshot.json"
    path.write_text(json.dumps(snapshot_document(always_busy)))
    config = Config(snapshot=path, speed_mps=0, mean_stay_s=0, report_positions=True)
    frame, reporter = next(itertools.islice(trace(config), 2, None)), Reporter(config)
    return frame.network, reporter.report(frame, reporter.measure(frame), duderan.solve(frame.network).allocation)


def column(network, part, name):
    return getattr(getattr(network, part), name)


@each_field
def test_a_snapshot_carries_it(network, part, name):
    read, _ = network_of(json.loads(json.dumps(snapshot_document(network))))
    np.testing.assert_array_equal(column(read, part, name), column(network, part, name), strict=True)


@each_field
def test_the_emulator_carries_it(always_busy, emulated, part, name):
    for step in emulated:
        np.testing.assert_array_equal(column(step, part, name), column(always_busy, part, name), strict=True)


def test_arrivals_have_the_properties_of_a_first_device(always_busy, tmp_path):
    (tmp_path / "snapshot.json").write_text(json.dumps(snapshot_document(always_busy)))
    frames = itertools.islice(trace(Config(snapshot=tmp_path / "snapshot.json", mean_stay_s=0.01)), 1, 6)

    def rows(devices):
        names = sorted({*properties(duderan.Devices), "arrivals"} - {"rate_hz"})
        return set(zip(*(getattr(devices, name) for name in names), strict=True))

    arrived = set().union(*(rows(frame.network.devices) for frame in frames))
    assert arrived
    assert arrived <= rows(always_busy.devices)
