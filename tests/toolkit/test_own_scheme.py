"""A user's own scheme in solve, study and emulate."""

import dataclasses
import json
import shutil
import sys

import numpy as np
import pytest

import duderan
from duderan import Allocation, Rule
from duderan_toolkit import load
from duderan_toolkit.enforcement import enforce
from examples.own_scheme import greedy
from tests.oracle import Model, network_from_loss
from tests.own_schemes import without_the_slowest
from tests.processes import EXAMPLES, ROOT, in_process, slow, study_rows
from tests.whole_model import WholeModel, mixed_network, with_devices, with_radio, with_stations

OWN = "tests.own_schemes"
MINIMAL, FORMATS = EXAMPLES / "minimal.json", ROOT / "tests/formats"
SMALL_STUDY = "study", "--drops=2", "--values=4,8", "--sweep=devices", "--small-cells=2", "--workers=1"


def rows_of(folder, scheme):
    return [row for row in study_rows(folder) if row.pop("scheme") == scheme]


def test_solve_scores_it_as_it_does_a_built_in_one_and_keeps_its_prints_out_of_the_json(capsys):
    output, errors = in_process(capsys, "solve", MINIMAL, "--json", f"--scheme={OWN}:paper")
    own, built_in = json.loads(output), json.loads(in_process(capsys, "solve", MINIMAL, "--json")[0])
    assert own["summary"]["latency_s"] == pytest.approx(built_in["summary"]["latency_s"])
    assert (own["scheme"], own["violations"], own["charges"]) == (f"{OWN}:paper", [], [])
    assert "a user's own remark" in errors


def test_solve_shows_a_broken_rule_with_its_charge(capsys):
    answer = json.loads(in_process(capsys, "solve", MINIMAL, "--json", f"--scheme={OWN}:too_loud")[0])
    devices, (charge,) = load(MINIMAL).devices, answer["charges"]
    transfers_s = (devices.input_bits[0] + devices.output_bits[0]) / 16e3
    compute_s = devices.cpu_cycles[0] * len(devices) / load(MINIMAL).stations.cpu_hz.min()
    assert (charge["device"], charge["latency_s"]["total"]) == (devices.ids[0], pytest.approx(transfers_s + compute_s))
    others_s = sum(row["latency_s"]["total"] for row in answer["assignments"])
    assert answer["summary"]["latency_s"]["total"] == pytest.approx(others_s + transfers_s + compute_s)
    table = in_process(capsys, "solve", MINIMAL, f"--scheme={OWN}:too_loud")[0]
    assert all(words in table for words in ("Broken rules: 1", "power_out_of_range", "charged"))


WIDE = with_radio(network_from_loss([[90, 100], [95, 100]], subchannels=4), max_subchannels=2, contiguous_uplink=True)
LAWFUL = {"ul_station": [0, 1], "ul_subchannels": [[0], [1]], "dl_station": [0, 1], "dl_subchannels": [[0], [1]]}
AT_FIRST = {"ul_station": [0, 0], "dl_station": [0, 0]}
BREACHES = {
    Rule.UNASSIGNED: (WIDE, {"ul_station": [0, -1], "ul_subchannels": [[0], []]}),
    Rule.UNKNOWN_STATION: (WIDE, {"ul_station": [0, 7]}),
    Rule.SUBCHANNEL_OUT_OF_RANGE: (WIDE, {"dl_subchannels": [[0], [4]]}),
    Rule.UNUSABLE_SLOT: (network_from_loss([[90, 100], [170, 100]], subchannels=4), AT_FIRST),
    Rule.SLOT_COLLISION: (WIDE, AT_FIRST | {"ul_subchannels": [[0], [0]]}),
    Rule.MAX_DEVICES: (with_stations(WIDE, max_devices=1), AT_FIRST),
    Rule.POWER_OUT_OF_RANGE: (WIDE, {"ul_power_dbm": [23, 40]}),
    Rule.MAX_SUBCHANNELS: (WIDE, {"ul_subchannels": [[0], [1, 2, 3]]}),
    Rule.NOT_CONTIGUOUS: (WIDE, {"ul_subchannels": [[0], [1, 3]]}),
    Rule.FORBIDDEN_STATION: (with_devices(WIDE, forbidden_stations=[[], [0]]), AT_FIRST),
    Rule.NO_SERVER: (
        with_stations(network_from_loss([[90, 100, 80]] * 2, subchannels=4), cpu_hz=[4e9, 4e9, 0]),
        {"ul_station": [0, 2]},
    ),
    Rule.SERVER_OVERBOOKED: (dataclasses.replace(WIDE, cpu_sharing="optimal"), {"cpu_hz": [1e9, 1e12]}),
    Rule.UNKNOWN_SERVER: (with_radio(WIDE, control="bands"), {"server": [0, 7]}),
    Rule.PLACEMENT: (with_radio(WIDE, control="bands"), {"server": [0, 0]}),
}


@pytest.mark.parametrize("rule", Rule)
def test_no_broken_rule_pays(rule):
    network, change = BREACHES[rule]
    lawful, broken = (
        enforce(network, Allocation(ul_subchannel=None, dl_subchannel=None, **LAWFUL | each)) for each in ({}, change)
    )
    assert (lawful.audit.violations, {each.rule for each in broken.audit.violations}) == ((), {rule})
    assert broken.is_charged.tolist() == [False, True]
    assert broken.latency_s.total.sum() > 10 * lawful.latency_s.total.sum()


@pytest.mark.parametrize("seed", range(20))
def test_what_stands_of_a_random_allocation_keeps_every_rule(seed):
    network, rng = dataclasses.replace(mixed_network(seed)[0], reports=None), np.random.default_rng(seed)
    devices, stations, subchannels = network.shape
    station, subchannel = rng.integers(-1, stations + 1, (2, devices)), rng.integers(0, subchannels, (2, devices))
    asked = Allocation(station[0], subchannel[0], station[1], subchannel[1], rng.uniform(10, 25, devices))
    audit, is_charged, latency_s = enforce(network, asked)
    true_s = WholeModel(network).checked_latency_s(audit.evaluation.allocation, audit.evaluation.cpu_hz)
    has_latency = np.isfinite(true_s)
    np.testing.assert_allclose(latency_s.total[has_latency], true_s[has_latency], rtol=1e-9)
    assert not (is_charged & has_latency).any()


def test_a_device_with_a_cpu_that_breaks_a_rule_works_locally():
    network = with_devices(WIDE, local_cpu_hz=1e8)
    _, is_charged, latency_s = enforce(network, Allocation([0, 0], [0, 0], [0, 0], [0, 1]))
    assert (is_charged.any(), latency_s.total[1]) == (False, 10)


@pytest.mark.parametrize("devices", [1, 30, 90])
def test_the_example_keeps_the_rules_also_in_a_full_network(devices):
    network = duderan.Scenario(devices=devices, small_cells=2).generate(devices)
    audit = duderan.evaluate(network, allocation := greedy(network))
    assert (audit.violations, allocation.served.sum()) == ((), min(devices, 75))
    assert audit.evaluation.sum_latency_s == pytest.approx(sum(Model(network).parts_s(allocation)))


@pytest.mark.parametrize(
    ("scheme", "status", "words"),
    [
        ("jiont", 2, "or your own as module:function"),
        ("nowhere:paper", 2, "--scheme: there is no module nowhere"),
        ("mine.py:paper", 2, "leave out the .py"),
        (f"{OWN}:absent", 2, "has no class or function absent"),
        (f"{OWN}:whole_solution", 1, "not Solution; return its .allocation"),
        (f"{OWN}:one_device", 1, "it decided for 1 devices"),
    ],
)
def test_a_slip_is_named(capsys, scheme, status, words):
    errors = in_process(capsys, "solve", MINIMAL, "--scheme", scheme, status=status)[1]
    assert words in " ".join(errors.replace("│", "").split())


def test_the_service_takes_no_name_of_a_function(server):
    response = server.decide(scheme=f"{OWN}:paper")
    assert (response.status_code, "spa-sm-opa" in response.text) == (422, True)


@pytest.mark.usefixtures("no_figures")
def test_a_study_measures_it_beside_the_chosen_ones(capsys, tmp_path):
    schemes = "spa-sm-opa", f"{OWN}:paper", f"{OWN}:too_loud"
    output, _ = in_process(capsys, *SMALL_STUDY, *(f"--scheme={scheme}" for scheme in schemes), "--out", tmp_path)
    assert rows_of(tmp_path, "joint") == []
    for built_in, own, broken in zip(*(rows_of(tmp_path, scheme) for scheme in schemes), strict=True):
        assert (own.pop("rules"), built_in.pop("rules")) == ("", "")
        assert list(map(float, own.values())) == pytest.approx(list(map(float, built_in.values())))
        assert float(broken["sum_latency_s"]) > float(own["sum_latency_s"])
        assert (broken["broken_rules"], broken["rules"], broken["jain_ul_latency"]) == ("1", "power_out_of_range", "")
    assert f"Broken rules of {OWN}:too_loud: 4, in 4 of 4 drops (power_out_of_range)" in " ".join(output.split())


@pytest.mark.usefixtures("no_figures")
def test_dropping_a_device_that_is_slower_than_its_charge_gains_nothing(capsys, tmp_path):
    honest, cheat = f"{OWN}:nearest", f"{OWN}:without_the_slowest"
    both = f"--scheme={honest}", f"--scheme={cheat}"
    in_process(capsys, "study", *both, "--values=10", "--drops=1", "--out", tmp_path)
    (lawful,), (broken,) = rows_of(tmp_path, honest), rows_of(tmp_path, cheat)
    network = duderan.Scenario(small_cells=10).generate(int(lawful["seed"]))
    assert enforce(network, without_the_slowest(network)).latency_s.total.sum() < float(lawful["sum_latency_s"])
    assert (lawful["broken_rules"], broken["sum_latency_s"]) == ("0", lawful["sum_latency_s"])
    summary = json.loads(in_process(capsys, "emulate", *both, "--steps=3", "--json")[0])["summary"]
    assert summary[cheat]["realised_latency_s"] >= summary[honest]["realised_latency_s"]


@pytest.mark.usefixtures("no_figures")
def test_a_stored_study_of_sites_and_an_own_scheme_resumes(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "stored.py").write_text("from examples.own_scheme import greedy")
    shutil.copy(FORMATS / "study-v1-own.jsonl", tmp_path / "progress.jsonl")
    flags = "--snapshot", FORMATS / "snapshot-v1.json", "--scheme=cuda", "--scheme=stored:greedy", "--values=2"
    assert "Resuming: 1 of 2" in in_process(capsys, "study", *flags, "--drops=2", "--out=.")[1]


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=slow)])
def test_an_exception_names_its_drop_and_leaves_that_network(capsys, tmp_path, monkeypatch, workers):
    monkeypatch.chdir(ROOT)
    flags = f"--scheme={OWN}:fails_when_busy", "--drops=5", f"--workers={workers}", "--out", tmp_path
    errors = in_process(capsys, *SMALL_STUDY, *flags, status=1)[1]
    assert "failed on drop 0 at devices 8" in errors
    assert 'raise ZeroDivisionError("too many")' in errors
    assert len(load(tmp_path / "failed-drop.json").devices) == 8


@pytest.mark.usefixtures("no_figures")
def test_a_study_resumes_until_the_schemes_code_changes(capsys, tmp_path, monkeypatch):
    def study():
        monkeypatch.delitem(sys.modules, "edited", raising=False)
        return in_process(capsys, *SMALL_STUDY, "--scheme=edited:mine", "--out=out")[1]

    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (source := tmp_path / "edited.py").write_text(f"from {OWN} import paper as mine")
    study()
    assert "Resuming: 4 of 4" in study()
    source.write_text(f"from {OWN} import too_loud as mine")
    assert "code has changed" in study()
    assert {row["broken_rules"] for row in rows_of(tmp_path / "out", "edited:mine")} == {"1"}


@slow
@pytest.mark.usefixtures("no_figures")
def test_a_cluster_that_lacks_its_file_gives_the_same_rows_and_errors(capsys, cluster, tmp_path, monkeypatch):
    cluster.add_worker("--no-nanny")
    (folder := tmp_path / "elsewhere").mkdir()
    shutil.copy(ROOT / "tests/own_schemes.py", folder / "far_away.py")
    monkeypatch.chdir(folder)
    monkeypatch.syspath_prepend(folder)
    in_process(capsys, *SMALL_STUDY, "--scheme=far_away:by_chance", "--out=here")
    remote = *SMALL_STUDY, "--scheduler", cluster.address
    in_process(capsys, *remote, "--scheme=far_away:by_chance", "--out=there")
    assert (folder / "there/drops.csv").read_text() == (folder / "here/drops.csv").read_text()
    errors = in_process(capsys, *remote, "--scheme=far_away:fails_when_busy", "--out=failed", status=1)[1]
    assert "failed on drop 0 at devices 8" in errors


@pytest.mark.parametrize("ran", ["builtin", "examples.own_ran:NoisyRan"])
def test_the_emulator_runs_it_on_the_same_trace(capsys, server, ran):
    schemes = "spa-sm-opa", f"{OWN}:paper", f"{OWN}:too_loud"
    flags = "--steps=3", "--devices=8", "--afresh", "--json", "--deadline-ms=60000", "--ran", ran, "--url", server.url
    output, errors = in_process(capsys, "emulate", *flags, *(f"--scheme={scheme}" for scheme in schemes))
    built_in, own, broken = (json.loads(output)["summary"][scheme] for scheme in schemes)
    assert own["realised_latency_s"] == pytest.approx(built_in["realised_latency_s"], rel=1e-3)
    assert broken["realised_latency_s"] > own["realised_latency_s"] + 3e6 / 16e3
    assert (own["broken_rules"], broken["broken_rules"], errors.count("(power_out_of_range)")) == (0, 3, 1)


def test_the_emulator_names_the_step_of_an_exception(capsys):
    errors = in_process(capsys, "emulate", "--seed=4", f"--scheme={OWN}:fails_when_busy", status=1)[1]
    assert "failed on step 0 of seed 4: ZeroDivisionError: too many" in errors


def test_a_recording_never_chooses_code_to_run(capsys):
    replay = "emulate", "--replay", FORMATS / "recording-v1-own.jsonl"
    assert "choose what to run with --scheme" in in_process(capsys, *replay, status=2)[1]
