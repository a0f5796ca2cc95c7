"""Decisions and runs as CSV and as pictures."""

import csv
import io
import json

import numpy as np
import pytest

import duderan
from duderan_toolkit import Client, load, plot, save
from duderan_toolkit.output import charts
from duderan_toolkit.output.plots.run import plot_run
from duderan_toolkit.output.tables import as_text
from tests.oracle import network_from_loss
from tests.processes import EXAMPLES, ROOT, in_process
from tests.whole_model import mixed_network, with_devices


def rows_in(text):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"), newline="")))


def test_solve_has_a_row_for_each_device_with_the_jsons_values(capsys, tmp_path):
    network = network_from_loss([[90], [100], [np.inf], [np.inf]], subchannels=2)
    network = with_devices(network, ids=["007", "=A1", 'Zoë, "Z"\nB', 12], local_cpu_hz=[np.nan] * 3 + [1e9])
    save(network, path := tmp_path / "n.json")
    rows = rows_in(text := in_process(capsys, "solve", path, "--csv")[0])
    decision = json.loads(in_process(capsys, "solve", path, "--json")[0])
    assert text.startswith("\ufeff")  # or Excel would misread the ë
    assert [row["device"] for row in rows] == ["'007", "'=A1", 'Zoë, "Z"\nB', "12"]
    assert [row["status"] for row in rows] == ["served", "served", decision["unserved"][0]["reason"], "local"]
    for row, served in zip(rows, decision["assignments"], strict=False):
        assert (row["ul_station"], float(row["ul_rate_bps"])) == (served["ul"]["bs"], served["ul"]["rate_bps"])
    assert sum(float(row["total_latency_s"] or 0) for row in rows) == pytest.approx(
        decision["summary"]["latency_s"]["total"]
    )


@pytest.mark.parametrize(
    "name", ["007", "1E5", "1-2", "3.10", "310150123456789", "MAR1", "true", "=1", "+1", "-1", "@A", "\t=1", " 7", "'a"]
)
def test_an_id_that_a_spreadsheet_would_change_gets_an_apostrophe(name):
    assert as_text(name).startswith("'")
    assert as_text(name).replace("'", "") == name.replace("'", "")


def test_other_ids_stay_as_they_are_and_no_formula_hides_inside_one():
    assert [as_text(name) for name in ("bs0", "macro-1", "Market 3", 12, "0")] == [
        "bs0",
        "macro-1",
        "Market 3",
        "12",
        "0",
    ]
    assert as_text("a;=1") == "a;'=1"


def test_emulate_has_a_row_for_each_step_and_scheme(capsys, server):
    flags = "--replay", ROOT / "tests/formats/recording-v1-own.jsonl", "--scheme=cuda", "--scheme=spa-fpc"
    text, run = (in_process(capsys, "emulate", *flags, "--url", server.url, form)[0] for form in ("--csv", "--json"))
    assert [(int(row["step"]), row["scheme"], float(row["realised_ul_s"])) for row in rows_in(text)] == [
        (step["step"], scheme, outcome["realised_parts_s"]["ul"])
        for step in json.loads(run)["steps"]
        for scheme, outcome in step["schemes"].items()
    ]
    assert [row["stations_down"] for row in rows_in(text)] == [""] * 4 + ["bs1"] * 4


def test_csv_and_json_exclude_each_other(capsys):
    assert "--csv" in in_process(capsys, "solve", EXAMPLES / "minimal.json", "--csv", "--json", status=2)[1]


def test_a_plot_draws_each_link_latency_and_slot():
    network = duderan.Scenario(devices=12, small_cells=4).generate(2)
    solution = duderan.solve(network, "spa-sm-opa")
    allocation, (area, latencies, uplink, _) = solution.allocation, plot(network, solution).axes
    drawn = {
        tuple(line.ravel())
        for each in area.collections
        if each.get_label() in ("both ways", "uplink")
        for line in each.get_segments()
    }
    ends_m = np.hstack([network.devices.position_m[:, :2], network.stations.position_m[allocation.ul_station, :2]])
    assert drawn == set(map(tuple, ends_m))
    np.testing.assert_allclose(latencies.patches[-1].get_data().values, -np.sort(-solution.evaluation.latency_s.total))
    held = np.argwhere(uplink.images[0].get_array()).tolist()
    assert held == sorted(np.column_stack([allocation.ul_station, allocation.ul_subchannel]).tolist())


def test_every_kind_of_result_gives_the_same_picture(server):
    network = load(EXAMPLES / "dense.json")
    solution = duderan.solve(network)
    with Client(server.url) as client:
        results = solution, solution.allocation, duderan.evaluate(network, solution.allocation), client.decide(network)
    assert len({plot(network, result).get_suptitle().partition(":")[2] for result in results}) == 1
    with pytest.raises(duderan.InvalidInputError, match="result"):
        plot(duderan.Scenario().generate(), results[-1])


@pytest.mark.parametrize(
    "network",
    [
        with_devices(network_from_loss([[90], [np.inf]]), ids=["$\\oops$", "東京"]),
        network_from_loss(np.zeros((0, 1))),
        mixed_network(3)[0],
    ],
    ids=["odd ids", "no devices", "mixed"],
)
def test_solve_plots_awkward_networks(capsys, tmp_path, network):
    save(network, tmp_path / "n.json")
    in_process(capsys, "solve", tmp_path / "n.json", "--plot", tmp_path / "n.svg")
    assert "</svg>" in (tmp_path / "n.svg").read_text()


def test_a_runs_plot_marks_the_outage_and_keeps_a_spike_from_flattening_the_rest(monkeypatch):
    def record(step):
        counts = dict.fromkeys(("handovers", "unserved", "missed_deadlines", "decision_ms", "broken_rules"), 1)
        latencies = {"realised_latency_s": 90_000 if step == 3 else 300, "predicted_latency_s": 280}
        schemes = {"cuda": counts | latencies | {"controller": "decided" if step else "down", "ul_power_w": 0}}
        return {"time_s": step, "stations_down": ["bs2"] * (10 <= step < 15), "schemes": schemes}

    figures = []
    monkeypatch.setattr(charts, "save", lambda figure, _: figures.append(figure))
    plot_run(list(map(record, range(20))), 1.0, None)
    latency, handovers, *_ = figures[0].axes
    (outage,) = latency.collections[0].get_paths()
    assert (outage.get_extents().intervalx.tolist(), handovers.texts[0].get_text()) == ([9.5, 14.5], "bs2")
    assert latency.get_ylim()[1] < 1000
    assert (latency.lines[0].get_xdata()[0], latency.lines[0].get_label()) == (0, "cuda (penalised for broken rules)")
    assert "90,000" in latency.get_title("right")


def test_a_legend_of_long_names_stays_within_the_figure(tmp_path):
    figure, (panel,) = charts.new_figure("Latency")
    for number in range(6):
        panel.plot([0, 1], label=f"my_package.algorithms:greedy_{number}")
    charts.save(figure, tmp_path / "figure.png")
    (legend,) = figure.legends
    assert (len(legend.texts), legend.get_window_extent().width < figure.bbox.width) == (6, True)
