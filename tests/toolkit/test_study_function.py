"""`duderan_toolkit.study`, and what a study gives a paper."""

import csv
import dataclasses
import re
import shutil

import numpy as np
import pytest

import duderan
from duderan import InvalidInputError, Scenario
from duderan_toolkit import load, study
from duderan_toolkit.experiments.drops import Sites
from duderan_toolkit.experiments.study import figures, latex
from duderan_toolkit.experiments.study.axes import AXES
from duderan_toolkit.experiments.study.design import Design
from duderan_toolkit.experiments.study.results import Presentation, Results
from duderan_toolkit.output import charts
from duderan_toolkit.plugins.own_scheme import COMPARED, OwnScheme, SchemeError
from tests.own_schemes import nearest, too_loud
from tests.processes import EXAMPLES, ROOT, in_process

SMALL = {"scenario": Scenario(devices=8), "drops": 3}
FACTORY = EXAMPLES / "factory.json"
ODD_NAME = "_my $x^ & 5%"


@pytest.fixture
def pd():
    return pytest.importorskip("pandas")


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def results_of(latency_s, values=(5, 10), paper=False):
    """From made-up rows, in which each scheme's ten drops lie within 10% of its latency."""
    rows = [
        {"small_cells": value, "drop": drop, "scheme": scheme, "sum_latency_s": typical_s * (1 + drop / 100)}
        for value in values
        for drop in range(10)
        for scheme, typical_s in latency_s.items()
    ]
    design = Design("small-cells", Scenario(), 0, 0, schemes=tuple(latency_s))
    return Results.of(design, values, rows, Presentation.of(design.schemes, paper=paper))


def drawn(results, name):
    _, panels = charts.new_figure("", columns=2, share_y=True)
    figures._figures(results)[name].draw(panels, ("mean", "median"))
    return panels[0]


def test_a_function_is_a_scheme_and_the_rows_are_tidy(pd):
    same = "same", lambda network: duderan.solve(network, "cuda").allocation
    frame = pd.DataFrame(study(["CUDA", same, nearest], sweep="task_scale", values=np.array([2, 1]), **SMALL))
    assert frame.scheme.tolist() == ["cuda", "same", "nearest"] * 6
    assert (frame.elapsed_ms > 0).all()
    for row in frame[frame.scheme != "nearest"].itertuples():
        network = Scenario(devices=8, task_scale=row.task_scale).generate(row.seed)
        assert row.sum_latency_s == pytest.approx(duderan.solve(network, "cuda").sum_latency_s)


def test_every_number_of_a_scenario_can_be_swept_and_has_a_label():
    scenario = Scenario()
    settings = vars(scenario) | vars(scenario.radio) | vars(scenario.matching)
    numbers = {name for name, value in settings.items() if isinstance(value, int | float | None)}
    numbers -= {"fading", "contiguous_uplink", "control", "servers"}
    assert {axis.column for axis in AXES.values()} == numbers | {"joint_steps", "energy_cost_s_per_j"}
    assert all(axis.label != axis.column for axis in AXES.values())


def test_the_search_length_and_the_traffic_of_sites_can_be_swept():
    short, long = study(["joint"], sweep="joint-steps", values=[0, 3000], drops=1)
    assert long["sum_latency_s"] < short["sum_latency_s"]
    sites = Sites.of(dataclasses.replace(load(FACTORY), backhaul_delay_s=0.003))
    rate, share, delay = (
        Design(sweep, sites.scenario(), 0, 0, sites=sites).network_at((0.5, 0))
        for sweep in ("task-rate-hz", "task-on-time", "backhaul-delay-s")
    )
    assert {*rate.devices.rate_hz, *share.devices.on_time, delay.backhaul_delay_s} == {0.5}
    assert (rate.backhaul_delay_s, set(delay.devices.rate_hz)) == (0.003, {5, 30})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"sweep": "task_scael"}, "sweep: .*task-scale"),
        ({"sweep": "task_rate_hz"}, "values: must give"),
        ({"sweep": "deadline_share", "values": [1]}, "sweep: .*no task deadline"),
        ({"sweep": "cpu_scale", "values": [-1]}, "cpu_scale: must be from"),
        ({"sweep": "carrier_hz", "values": [1e9], "sites": load(FACTORY)}, "sweep: .*would change nothing"),
        ({"values": "5,10"}, "values: must be a list of numbers"),
        ({"values": [2.5]}, "values: .*whole numbers"),
        ({"drops": 0}, "drops: must be an integer"),
        ({"baseline": "strongest"}, "baseline: must be one of"),
        ({"paper": True}, "out: is needed"),
        ({"schemes": []}, "schemes: needs"),
        ({"schemes": [nearest, nearest]}, "schemes: has nearest twice"),
        ({"schemes": [("joint", nearest)]}, "schemes: joint is a built-in"),
        ({"sites": load(FACTORY), "scenario": Scenario()}, "give one of them"),
    ],
)
def test_a_slip_is_named(arguments, words):
    with pytest.raises(InvalidInputError, match=words):
        study(**arguments)


def test_a_failure_shows_the_users_line():
    with pytest.raises(SchemeError, match=r"(?s)failed on drop 0.*lambda network: 1 / 0"):
        study([lambda network: 1 / 0], **SMALL)


def test_a_lambda_can_be_sent_to_workers():
    sent = OwnScheme("mine", given=lambda network: 7).with_code()
    assert (sent.given, sent.function()(None)) == (None, 7)


@pytest.mark.usefixtures("no_figures")
def test_the_files_hold_paired_differences_and_run_times_and_a_changed_function_runs_again(pd, tmp_path):
    servers = duderan.Servers([1e10])
    scenario = Scenario(devices=np.int64(8), servers=servers, radio=duderan.Radio(control="bands"))
    settings = {"scenario": scenario, "values": [3], "drops": 5, "out": tmp_path, "baseline": "cuda"}
    study([(ODD_NAME, too_loud), "cuda"], **settings)
    assert r"$^\dagger$Penalised" in (tmp_path / "table.tex").read_text()
    frame = pd.DataFrame(study([(ODD_NAME, nearest), "cuda"], **settings))
    assert frame.broken_rules.sum() == 0
    wide = frame.pivot_table(index="drop", columns="scheme", values=["sum_latency_s", "elapsed_ms"])
    paired_s = wide.sum_latency_s[ODD_NAME] - wide.sum_latency_s.cuda
    found = [row for row in table(tmp_path / "differences.csv") if row["measure"] == "sum_latency_s"]
    assert [float(row["value"]) for row in found] == pytest.approx([paired_s.mean(), paired_s.median()])
    assert float(table(tmp_path / "run_times.csv")[-1]["value"]) == wide.elapsed_ms.cuda.median()
    assert r"{\_my \$x\textasciicircum{} \& 5\%} & $" in (tmp_path / "table.tex").read_text()


def test_pairing_finds_a_difference_that_the_separate_intervals_hide():
    results = results_of({"cuda": 100, "joint": 99})
    cuda, joint = (results.estimates[5, scheme, "sum_latency_s", "mean"] for scheme in ("cuda", "joint"))
    difference = results.differences[5, "joint", "sum_latency_s", "mean"]
    assert joint.high > cuda.low
    assert difference.value == pytest.approx(-1.045)
    assert -1.09 < difference.low < difference.value < difference.high < -1


def test_latex_gets_no_special_sign_of_the_users():
    assert latex.escaped("a\\b{#}~\n<") == r"a\textbackslash{}b\{\#\}\textasciitilde{} \textless{}"


@pytest.mark.usefixtures("no_figures")
def test_the_distribution_is_that_of_the_simulated_tasks_with_the_unfinished(pd, tmp_path):
    scenario = Scenario(devices=6, small_cells=0, task_scale=0.1, radio=duderan.Radio(subchannels=4, control="grants"))
    rows = study(["cuda"], scenario=scenario, sweep="task_rate_hz", values=[0.2], drops=2, tasks=300, out=tmp_path)
    latencies_s = []
    for row in rows:
        network = Scenario(**vars(scenario) | {"task_rate_hz": 0.2}).generate(row["seed"])
        played = duderan.simulate(network, duderan.solve(network, "cuda").allocation, tasks=300, seed=row["seed"])
        latencies_s.append(latency_s := played.latency_s.total)
        assert row["unfinished_tasks"] == np.isinf(latency_s).sum() > 0
        assert row["task_p95_s"] == np.percentile(latency_s[latency_s < np.inf], 95)
    curve = pd.read_csv(tmp_path / "task_latency.csv")
    slower = np.concatenate(latencies_s) > curve.latency_s.to_numpy()[:, None]
    np.testing.assert_allclose(curve.share_slower, slower.mean(axis=1))


@pytest.mark.usefixtures("no_figures")
def test_a_stored_study_of_traffic_resumes(capsys, tmp_path):
    shutil.copy(ROOT / "tests/formats/study-v1-traffic.jsonl", tmp_path / "progress.jsonl")
    flags = "--sweep=task-rate-hz", "--values=0.1", "--devices=4", "--scheme=strongest", "--tasks=50", "--workers=1"
    assert "Resuming: 1 of 2" in in_process(capsys, "study", *flags, "--drops=2", "--out", tmp_path)[1]
    assert table(tmp_path / "task_latency.csv")[0]["share_slower"] == "1.0"


@pytest.mark.parametrize(("own_s", "label"), [(5000, "mine (above the scale)"), (180, "mine"), (50, "mine")])
def test_no_scheme_flattens_the_best(own_s, label):
    latency_s = dict(zip(COMPARED, (900, 160, 800, 140, 120, 100), strict=True)) | {"mine": own_s}
    panel = drawn(results_of(latency_s), "sum_latency_best")
    low_s, high_s = panel.get_ylim()
    assert low_s < min(own_s, 100) * 1.04
    assert 170 < high_s < 200
    assert panel.get_legend_handles_labels()[1][-1] == label


def test_a_single_value_keeps_its_intervals():
    results = results_of({"cuda": 100, "joint": 50}, values=(5,))
    for scheme, bars in zip(("cuda", "joint"), drawn(results, "sum_latency").collections, strict=True):
        interval = results.estimates[5, scheme, "sum_latency_s", "mean"][1:]
        assert bars.get_segments()[0][:, 1] == pytest.approx(interval)


def test_a_papers_figure_is_a_column_wide_and_holds_its_labels(tmp_path, monkeypatch):
    results, written, write = results_of({"cuda": 100, ODD_NAME: 50}, paper=True), [], charts.write
    name = "sum_latency_difference"
    only = {name: figures._figures(results)[name]}
    monkeypatch.setattr(figures, "_figures", lambda _: only)
    monkeypatch.setattr(charts, "write", lambda figure, path: (written.append(figure), write(figure, path)))
    figures.draw_figures(tmp_path, results)
    pdf = (tmp_path / f"paper/{name}.pdf").read_bytes()
    assert re.search(rb"/MediaBox \[ 0 0 252 ", pdf)
    assert b"/Type3" not in pdf
    assert 'width="252pt"' in (tmp_path / f"paper/{name}.svg").read_text()
    (panel,), (legend,), page = written[0].axes, written[0].legends, written[0].bbox
    assert panel.get_ylabel().replace("\n", " ") == "Median difference in sum latency from cuda (s)"
    assert legend.texts[0].get_text().strip() == ODD_NAME.replace("$", r"\$")
    written[0].draw_without_rendering()
    assert all(page.contains(*corner) for corner in panel.yaxis.label.get_window_extent().corners())
