import shutil
import signal
import subprocess

import numpy as np
import pytest

from duderan import Scenario, solve
from duderan_toolkit.experiments.study.axes import AXES
from duderan_toolkit.experiments.study.design import Design, run_drop
from duderan_toolkit.experiments.study.statistics import estimate_all
from tests.processes import COMMAND, ROOT, duderan, in_process, slow, study_rows, wait_for

SMALL = "study", "--drops=30", "--values=3,6", "--devices=20", "--joint-steps=50000"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    duderan(*SMALL, "--workers=2", "--out", folder)
    return folder


def test_writes_nine_figures_and_a_row_for_each_drop_that_can_be_redrawn(finished):
    assert len(list(finished.glob("*.png"))) == 9
    rows = study_rows(finished)
    assert len(rows) == 2 * 30 * 6
    for row in rows[-6:]:
        network = Scenario(devices=20, small_cells=6).generate(int(row["seed"]))
        assert (
            float(row["sum_latency_s"])
            == solve(network, row["scheme"], max_steps=50_000, seed=int(row["seed"])).sum_latency_s
        )


@slow
@pytest.mark.usefixtures("no_figures")
def test_resumes_after_an_interruption_to_the_same_result_on_other_workers(capsys, finished, tmp_path):
    journal = tmp_path / "progress.jsonl"
    with subprocess.Popen([*COMMAND, *SMALL, "--workers=1", "--out", tmp_path], stderr=subprocess.DEVNULL) as study:
        wait_for(lambda: journal.exists() and journal.read_text().count("\n") > 3)
        study.send_signal(signal.SIGKILL)
    journal.write_bytes(journal.read_bytes()[:-20])
    assert "Resuming" in in_process(capsys, *SMALL, "--workers=1", "--out", tmp_path)[1]
    for table in ("drops.csv", "summary.csv"):
        assert (tmp_path / table).read_text() == (finished / table).read_text()


@slow
@pytest.mark.usefixtures("no_figures")
def test_a_cluster_gives_the_same_result_and_its_loss_is_an_error_in_words(capsys, finished, cluster, tmp_path):
    for _ in range(2):
        cluster.add_worker("--no-nanny")
    in_process(capsys, *SMALL, "--scheduler", cluster.address, "--out", tmp_path / "out")
    assert (tmp_path / "out/drops.csv").read_text() == (finished / "drops.csv").read_text()
    longer = [*COMMAND, *SMALL, "--drops=500", "--scheduler", cluster.address, "--out", tmp_path / "out"]
    with subprocess.Popen(longer, stderr=subprocess.PIPE, text=True) as study:
        next(line for line in study.stderr if "%" in line)
        cluster.scheduler.kill()
        errors = study.communicate()[1]
    assert (study.returncode, "Traceback" in errors) == (1, False), errors
    assert errors.endswith("error: the scheduler was lost; run the same command again to resume\n")


def test_other_settings_do_not_mix_into_a_folder(capsys, tmp_path):
    shutil.copy(ROOT / "tests/formats/study-v1.jsonl", tmp_path / "progress.jsonl")
    stored = "study", "--values=3", "--devices=8", "--joint-steps=500", "--out", tmp_path
    assert "other settings" in in_process(capsys, *stored, "--seed=1", status=2)[1]


@pytest.mark.parametrize("sweep", [name for name, axis in AXES.items() if axis.values])
def test_every_sweep_changes_the_outcome(sweep):
    design = Design(sweep, Scenario(), seed=0, joint_steps=1000)
    first, last = ([row["sum_latency_s"] for row in run_drop(design, (design.axis.values[end], 0))] for end in (0, -1))
    assert first != last


def test_intervals_match_the_normal_theory():
    values = np.random.default_rng(0).normal(10, 2, 400)
    estimates = estimate_all([{"x": 1, "scheme": "cuda", "y": value} for value in values], "x")
    mean, median = estimates[1, "cuda", "y", "mean"], estimates[1, "cuda", "y", "median"]
    assert (mean.value, median.value) == (values.mean(), np.median(values))
    assert mean.high - mean.low == pytest.approx(2 * 1.96 * values.std() / 20, rel=0.1)
    assert median.low < median.value < median.high
