import dataclasses
import re
import signal
import subprocess

import numpy as np
import pytest
from scipy.io import loadmat

import duderan
from duderan_toolkit.parallel.batches import WorkersLostError
from tests.processes import COMMAND, EXAMPLES, ROOT, in_process, interrupted, slow
from tests.whole_model import WholeModel

SMALL = "dataset", "--devices=6", "--small-cells=2", "--subchannels=4", "--joint-steps=2000"
WIDE = (
    "--max-subchannels=3",
    "--cpu-sharing=optimal",
    "--local-cpu-hz=6e8",
    "--task-deadline-s=4",
    "--priority-share=0.3",
)

TRAFFIC = "--snapshot", EXAMPLES / "factory.json", "--devices=4"


@pytest.fixture
def written(capsys, tmp_path):
    def write(*flags):
        in_process(capsys, *SMALL, "--workers=1", *flags, "--out", tmp_path / "set.npz")
        return arrays_in(tmp_path / "set.npz")

    return write


def arrays_in(path):
    with np.load(path) as file:
        return dict(file)


def network_in(arrays, number):
    """From the documented names alone."""

    def part(prefix, index):
        return {name.removeprefix(prefix): array[index] for name, array in arrays.items() if name.startswith(prefix)}

    gains = {name: arrays[name][number] for name in ("path_loss_db", "ul_gain", "dl_gain")}
    forbidden = [row.nonzero()[0] for row in arrays["is_forbidden"][number]]
    return duderan.Network(
        duderan.Stations(**part("station_", number)),
        duderan.Devices(**part("device_", number), forbidden_stations=forbidden),
        duderan.Channel.from_dense(gains["ul_gain"].shape, **gains),
        radio=duderan.Radio(**{name: value.item() for name, value in part("radio_", ()).items()}),
        backhaul_bps=arrays["backhaul_bps"].item(),
        cpu_sharing=arrays["cpu_sharing"].item(),
    )


def assert_true_labels(arrays):
    for number, objective_s in enumerate(arrays["objective_s"]):
        network, ul, dl = network_in(arrays, number), *(arrays[f"{way}_station"][number] for way in ("ul", "dl"))
        holds = [[row.nonzero()[0] for row in arrays[f"{way}_holds"][number]] for way in ("ul", "dl")]
        allocation = duderan.Allocation(ul, None, dl, None, arrays["ul_power_dbm"][number], *holds)
        latency_s = WholeModel(network).checked_latency_s(allocation, arrays["cpu_hz"][number])
        np.testing.assert_allclose(arrays["latency_s"][number], latency_s, rtol=1e-9)
        assert (objective_s, arrays["sum_latency_s"][number]) == pytest.approx(
            (latency_s @ network.devices.weight, latency_s.sum())
        )
        np.testing.assert_equal(arrays["ul_subchannel"][number], allocation.ul_subchannel)
        np.testing.assert_equal(arrays["is_local"][number], ul < 0)
        np.testing.assert_equal(arrays["is_late"][number], latency_s > network.devices.deadline_s * (1 + 1e-9))


@pytest.mark.parametrize(
    "flags", [(), WIDE, ("--snapshot", EXAMPLES / "minimal.json", "--devices=2", "--small-cells=1")]
)
def test_labels_are_joints_for_the_stored_networks(written, flags):
    assert_true_labels(arrays := written("--count=4", *flags))
    again = duderan.solve(network_in(arrays, 3), "joint", max_steps=2000, seed=int(arrays["seed"][3]))
    assert again.objective_s == arrays["objective_s"][3]
    assert len(set(arrays["objective_s"])) == 4


def test_a_stored_data_set_holds_and_a_fresh_one_has_all_its_arrays(written):
    assert_true_labels(stored := arrays_in(ROOT / "tests/formats/dataset-v1.npz"))
    fresh = written("--count=2", *WIDE)
    assert {name: (fresh[name].shape, fresh[name].dtype) for name in stored} == {
        name: (array.shape, array.dtype) for name, array in stored.items()
    }


def test_a_data_set_with_traffic_holds_all_that_its_labels_depend_on(written):
    stored, fresh = arrays_in(ROOT / "tests/formats/dataset-v1-traffic.npz"), written("--count=1", *TRAFFIC)
    assert {name: (fresh[name].shape, fresh[name].dtype) for name in stored} == {
        name: (array.shape, array.dtype) for name, array in stored.items()
    }
    for arrays in (stored, fresh):
        arrivals = np.where(arrays.pop("device_is_periodic"), "periodic", "poisson")
        servers = duderan.Servers(**{name: arrays[f"server_{name}"][0] for name in ("cpu_hz", "delay_s", "link_bps")})
        network = network_in(arrays | {"device_arrivals": arrivals}, 0)
        network = dataclasses.replace(network, servers=servers, placement=arrays["placement"].item())
        ul, dl, power_dbm, server = (arrays[name][0] for name in ("ul_station", "dl_station", "ul_power_dbm", "server"))
        holds = [[row.nonzero()[0] for row in arrays[f"{way}_holds"][0]] for way in ("ul", "dl")]
        audit = duderan.evaluate(network, duderan.Allocation(ul, None, dl, None, power_dbm, *holds, server=server))
        assert not audit.violations
    np.testing.assert_allclose(audit.evaluation.latency_s.total, fresh["latency_s"][0], rtol=1e-6)
    np.testing.assert_allclose(audit.evaluation.on_time, fresh["on_time"][0], rtol=1e-6)


def test_a_data_set_without_traffic_has_no_new_arrays(written):
    assert written("--count=1").keys() == arrays_in(ROOT / "tests/formats/dataset-v1.npz").keys()


def test_every_array_is_documented(written):
    documented = set(re.findall(r"`(\w+)`", (ROOT / "docs/learning.md").read_text()))
    assert {name for name in written("--count=1", *TRAFFIC) if not name.startswith("radio_")} <= documented


def test_a_mat_file_has_the_same_values(capsys, written, tmp_path):
    in_process(capsys, *SMALL, "--count=3", "--out", tmp_path / "set.mat")
    matlab = loadmat(tmp_path / "set.mat", squeeze_me=True)
    for name, array in written("--count=3").items():
        np.testing.assert_equal(matlab[name], array)


def test_a_larger_count_extends_it_and_another_seed_does_not(written):
    few, more, other = (
        written(*flags)["ul_gain"] for flags in (["--count=2"], ["--count=3"], ["--count=2", "--seed=1"])
    )
    np.testing.assert_equal(more[:2], few)
    assert not np.isin(other, more).any()


@slow
def test_workers_and_a_cluster_change_nothing(written, cluster):
    cluster.add_worker("--no-nanny")
    alone = written("--count=12")
    np.testing.assert_equal(written("--count=12", "--workers=2"), alone)
    np.testing.assert_equal(written("--count=12", "--scheduler", cluster.address), alone)


@slow
def test_ctrl_c_leaves_the_first_networks_and_nothing_else(written, tmp_path):
    interrupted(*SMALL, "--count=50000", "--workers=1", "--out", path := tmp_path / "cut/set.npz")
    assert list(path.parent.iterdir()) == [path]
    np.testing.assert_equal(arrays_in(path)["latency_s"][:2], written("--count=2")["latency_s"])
    assert arrays_in(path)["objective_s"].all()


@slow
def test_a_lost_scheduler_leaves_the_first_networks(written, cluster, tmp_path):
    cluster.add_worker("--no-nanny")
    path = tmp_path / "cut/set.npz"
    command = [*COMMAND, *SMALL, "--count=10000", "--scheduler", cluster.address, "--out", path]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
        shown = (int(line.split()[1]) for line in run.stderr if "%" in line)
        finished = next(count for count in shown if count > 1)
        cluster.scheduler.kill()
        errors = run.communicate()[1]
    kept = arrays_in(path)["latency_s"]
    assert (run.returncode, list(path.parent.iterdir())) == (1, [path])
    assert errors.endswith(f"{path} has the first {len(kept)} of 10000 networks.\nerror: the scheduler was lost\n")
    assert len(kept) >= max(finished - 10, 5)  # two batches may have overtaken another
    np.testing.assert_equal(kept[:5], written("--count=5")["latency_s"])


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt, 130), (WorkersLostError("a worker died"), 1)])
@pytest.mark.parametrize("finished", [(), (0, 1, 3)])
def test_a_run_that_ends_early_keeps_its_start_or_else_the_older_file(
    capsys, monkeypatch, written, tmp_path, error, status, finished
):
    def run_drops(work, *_):
        yield from ((number, work(number)) for number in finished)
        raise error

    older = written("--count=3")["latency_s"]
    monkeypatch.setattr("duderan_toolkit.parallel.runner.run_drops", run_drops)
    _, errors = in_process(capsys, *SMALL, "--count=9", "--out", tmp_path / "set.npz", status=status)
    assert ("has the first 2 of 9" if finished else "was not written") in errors
    np.testing.assert_equal(arrays_in(tmp_path / "set.npz")["latency_s"], older[:2] if finished else older)


def test_ctrl_c_while_the_file_is_written_loses_nothing(capsys, monkeypatch, tmp_path, request):
    def save(*arguments, real=np.save, **options):
        signal.raise_signal(signal.SIGINT)
        real(*arguments, **options)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    monkeypatch.setattr(np, "save", save)
    in_process(capsys, *SMALL, "--count=3", "--out", tmp_path / "set.npz", status=130)
    assert len(arrays_in(tmp_path / "set.npz")["latency_s"]) == 3


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--count=1", "--out=set.csv"), "--out: must end in .npz or .mat"),
        (("--count=10000000", "--out=set.mat"), "--count: a .mat file holds"),
        (("--count=1", "--out=set.npz", "--devices=99999"), "devices"),
    ],
)
def test_what_cannot_be_written_is_refused_first(capsys, tmp_path, monkeypatch, flags, words):
    monkeypatch.chdir(tmp_path)
    assert words in in_process(capsys, *SMALL, *flags, status=2)[1]
    assert list(tmp_path.iterdir()) == []
