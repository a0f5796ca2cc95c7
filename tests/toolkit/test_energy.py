"""Energy through the service, the command and a study."""

import csv
import io
import json
import shutil

import pytest

import duderan
from duderan import Scenario
from duderan_toolkit import Client, load, study
from duderan_toolkit.experiments.study import figures, latex
from duderan_toolkit.experiments.study.design import Design
from duderan_toolkit.experiments.study.results import Presentation, Results
from duderan_toolkit.output import charts
from tests.processes import ROOT, in_process

SNAPSHOT = ROOT / "tests/formats/snapshot-v1-energy.json"
PRICED = "--scheme=joint", "--max-steps=2000", "--energy-cost-s-per-j=20"


def test_the_service_and_the_command_give_the_librarys_energy(server, capsys):
    solution = duderan.solve(load(SNAPSHOT), "joint", max_steps=2000, energy_cost_s_per_j=20)
    assert solution.evaluation.local.any()
    with Client(server.url) as client:
        decision = client.decide(SNAPSHOT.read_bytes(), "joint", max_steps=2000, energy_cost_s_per_j=20)
    assert decision.summary.energy_cost_s == pytest.approx(solution.energy_cost_s)
    assert decision.summary.energy_j == pytest.approx(
        sum(row.energy_j for row in decision.assignments + decision.local)
    )
    assert (
        json.loads(in_process(capsys, "solve", SNAPSHOT, *PRICED, "--json")[0])["summary"]
        == decision.summary.model_dump()
    )
    rows = csv.DictReader(io.StringIO(in_process(capsys, "solve", SNAPSHOT, *PRICED, "--csv")[0]))
    assert [float(row["energy_j"]) for row in rows] == pytest.approx(solution.evaluation.energy_j)


def test_a_study_draws_energy_against_latency():
    scenario, schemes, prices = Scenario(devices=8), ("cuda", "joint"), [1, 100, 1e4]
    rows = study(schemes, scenario=scenario, sweep="energy_cost_s_per_j", values=prices, drops=1, joint_steps=2000)
    for row in rows:
        cost_s = row["sum_latency_s"] + row["energy_cost_s_per_j"] * row["energy_j"]
        assert row["priced_objective_s"] == pytest.approx(cost_s)
    results = Results.of(
        Design("energy-cost", scenario, 0, 2000, schemes=schemes), prices, rows, Presentation.of(schemes)
    )
    assert "Priced objective (s)" in latex.table(results)
    _, (panel,) = charts.new_figure("")
    figures._figures(results)["energy_latency"].draw([panel], ["mean"])
    fixed, priced = (line.get_xydata().tolist() for line in panel.lines)
    assert fixed[0] == fixed[1] == fixed[2]
    assert priced == [[row["energy_j"], row["sum_latency_s"]] for row in rows[1::2]]
    assert priced[0][0] > priced[1][0] > priced[2][0]
    assert priced[0][1] < priced[1][1] < priced[2][1]


@pytest.mark.usefixtures("no_figures")
def test_a_stored_study_resumes_only_at_its_own_price(capsys, tmp_path):
    shutil.copy(ROOT / "tests/formats/study-v1-energy.jsonl", tmp_path / "progress.jsonl")
    flags = (
        "study",
        "--values=3",
        "--devices=4",
        "--scheme=joint",
        "--joint-steps=500",
        "--workers=1",
        "--out",
        tmp_path,
    )
    assert "other settings" in in_process(capsys, *flags, status=2)[1]
    assert "Resuming: 1 of 2" in in_process(capsys, *flags, "--drops=2", "--energy-cost-s-per-j=20")[1]


@pytest.mark.parametrize("settings", [{"energy_cost_s_per_j": -1}, {"sweep": "energy-cost", "values": [1, -1]}])
def test_a_study_refuses_a_bad_price(settings):
    with pytest.raises(duderan.InvalidInputError, match="energy_cost_s_per_j"):
        study(**settings)


def test_an_import_reads_a_circuit_power_in_milliwatts(capsys, tmp_path):
    (stations := tmp_path / "stations.csv").write_text("id,x_m,y_m\nnorth,0,0\nsouth,0,200\n")
    (devices := tmp_path / "devices.csv").write_text(
        "x_m,y_m,Circuit power (mW),Energy weight\n9,9,100,2\n5,90,1.5 W,0\n"
    )
    in_process(capsys, "import", "--stations", stations, "--devices", devices, "--out", tmp_path / "out.json")
    read = load(tmp_path / "out.json").devices
    assert (read.circuit_power_w.tolist(), read.energy_weight.tolist()) == ([0.1, 1.5], [2, 0])
