import gzip
import json

import numpy as np
import pytest

from duderan import InvalidInputError
from duderan_toolkit import Client, ProblemError
from duderan_toolkit.emulator import loop, recording, world
from duderan_toolkit.emulator.config import Config, read_toml
from duderan_toolkit.emulator.summary import summarise
from tests.processes import EXAMPLES, ROOT, duderan, free_port, in_process, interrupted, slow
from tests.snapshots import POSITIONS, changed, fields

STORED = ROOT / "tests/formats/recording-v1.jsonl"


def steps(url, **settings):
    config = Config(**settings)
    with Client(url, timeout_s=loop.deadline_s(config)) as client:
        for step in loop.run(config, world.trace(config), client):
            yield next(iter(step.record["schemes"].values()))


def without_timing(records):
    return [
        record | {"schemes": {name: outcome | {"decision_ms": 0} for name, outcome in record["schemes"].items()}}
        for record in records
    ]


def test_perfect_reports_predict_the_outcome_and_stale_ones_flatter(server):
    for outcome in steps(server.url, steps=5, deadline_ms=60_000):
        assert outcome["realised_latency_s"] == pytest.approx(outcome["predicted_latency_s"], rel=1e-9)
    _, *later = steps(server.url, steps=5, report_delay_steps=1, declare_reports=False, deadline_ms=60_000)
    assert all(outcome["realised_latency_s"] > 1.1 * outcome["predicted_latency_s"] for outcome in later)


def test_a_handover_cost_and_warm_starts_cut_handovers(server):
    def totals(**settings):
        run = steps(server.url, steps=25, schemes=["joint"], max_steps=30_000, deadline_ms=60_000, **settings)
        return np.sum([(outcome["handovers"], outcome["realised_latency_s"]) for outcome in run], axis=0)

    handovers, latency = totals(handover_cost_s=1) / totals(afresh=True)
    assert handovers < 0.2
    assert latency < 1.03


@slow
def test_keeps_the_last_decision_while_the_controller_is_late_or_down(start_server):
    server = start_server("--workers=1")
    run = steps(server.url, steps=3, speed_mps=0, mean_stay_s=0, deadline_ms=3000)
    first = next(run)
    server.process.suspend()
    late = next(run)
    server.process.kill()
    server.process.wait()
    for outcome, status in ((late, "late"), (next(run), "down")):
        assert (outcome["controller"], outcome["predicted_latency_s"], outcome["unserved"]) == (status, None, 0)
        assert outcome["realised_latency_s"] == pytest.approx(first["realised_latency_s"])


def test_a_refusal_that_will_not_mend_ends_the_run(server):
    with pytest.raises(ProblemError, match="no such route"):
        next(steps(f"{server.url}/wrong"))


@slow
def test_command_starts_its_own_controller_and_a_replay_repeats_the_run(capsys, server, tmp_path):
    path, flags = tmp_path / "run.jsonl.gz", ["--config", EXAMPLES / "outage.toml", "--steps=27", "--deadline-ms=60000"]
    run = json.loads(duderan("emulate", *flags, "--json", "--record", path, "--plot", tmp_path / "run.png")[0])
    assert [record["stations"] for record in run["steps"]] == [11] * 15 + [10] * 10 + [11] * 2
    assert run["steps"][15]["schemes"]["joint"]["handovers"] > 10
    assert run["summary"]["joint"]["realised_latency_s"] < run["summary"]["spa-sm-opa"]["realised_latency_s"]
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
    replayed = json.loads(in_process(capsys, "emulate", "--replay", path, "--json", "--url", server.url)[0])
    assert without_timing(replayed["steps"]) == without_timing(run["steps"])
    assert (
        "cuda" in in_process(capsys, "emulate", "--replay", path, "--scheme=cuda", "--steps=2", "--url", server.url)[0]
    )


def test_version_1_recordings_still_replay(capsys, server):
    stored = [json.loads(line) for line in STORED.read_text().splitlines()[1:]]
    replayed = json.loads(in_process(capsys, "emulate", "--replay", STORED, "--json", "--url", server.url)[0])["steps"]
    latencies_s = [[step["schemes"]["spa-sm-opa"]["realised_latency_s"] for step in run] for run in (stored, replayed)]
    assert latencies_s[1] == pytest.approx(latencies_s[0], rel=1e-6)


@pytest.mark.parametrize(
    ("change", "frames"),
    [
        (lambda data: data.decode().replace("\n", "\r\n").encode("utf-16"), 3),
        (bytes.rstrip, 3),
        (lambda data: data[:-50], 2),
        (lambda data: gzip.compress(data)[:-8], 3),
    ],
)
def test_recordings_open_as_saved_or_cut_short(tmp_path, change, frames):
    (path := tmp_path / "run").write_bytes(change(STORED.read_bytes()))
    assert len(list(recording.read_recording(path)[1])) == frames


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (b'"version":1,"config"', b'"version":2,"config"', "later format"),
        (b'"version":1,"config"', b'"version":"1","config"', "version must be a number"),
        (b'"version":1,"config"', b'"config"', "version must be a number"),
        (b'{"step":1,', b"oops", "line 3"),
        (b'"tier":"macro"', b'"tier":1', "line 2.*tier"),
    ],
)
def test_a_damaged_recording_names_the_line(tmp_path, old, new, words):
    (path := tmp_path / "run").write_bytes(STORED.read_bytes().replace(old, new))
    with pytest.raises(InvalidInputError, match=words):
        list(recording.read_recording(path)[1])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_toml_as_windows_saves_it(tmp_path, encoding):
    (path := tmp_path / "run.toml").write_text((EXAMPLES / "outage.toml").read_text(), encoding, newline="\r\n")
    assert read_toml(path) == read_toml(EXAMPLES / "outage.toml")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sped_mps = 2", 'did you mean "speed_mps"'),
        ("steps = = 2", "line 1"),
        ('[[outages]]\nstation = "x"\nfrom_step = 1', "outages[0].station"),
    ],
)
def test_bad_toml_names_the_key(capsys, tmp_path, text, words):
    (path := tmp_path / "run.toml").write_text(text)
    assert words in in_process(capsys, "emulate", "--config", path, status=2)[1]


def test_a_run_without_any_decision_is_an_error_and_no_latency_of_0(capsys, server):
    output, errors = in_process(capsys, "emulate", "--steps=2", "--json", f"--url=127.0.0.1:{free_port()}", status=1)
    assert json.loads(output)["summary"]["spa-sm-opa"]["realised_latency_s"] > 50 * 3e6 / 16e3
    assert "error: no controller at 127.0.0.1" in errors
    late = "emulate", "--steps=1", "--deadline-ms=0.1", "--url", server.url
    assert "no decision for spa-sm-opa came within 0.1 ms" in in_process(capsys, *late, status=1)[1]


def test_a_missed_decision_never_pays(server):
    outcomes = [*steps(f"127.0.0.1:{free_port()}", steps=1), *steps(server.url, steps=1, deadline_ms=60_000)]
    (summary,) = summarise([{"schemes": {"cuda": outcome}} for outcome in outcomes], {}).values()
    missed_s, decided_s = (outcome["realised_latency_s"] for outcome in outcomes)
    assert missed_s > decided_s
    assert (summary["realised_latency_s"], summary["unserved"]) == (pytest.approx((missed_s + decided_s) / 2), 25)


def test_warns_of_its_snapshot_as_written(capsys, server, tmp_path):
    (path := tmp_path / "in.json").write_text(json.dumps(changed(POSITIONS, "/devices/0/links", [])))
    flags = "--snapshot", path, "--steps=2", "--deadline-ms=60000", "--url", server.url
    assert in_process(capsys, "emulate", *flags)[1].count("links_hide_positions") == 1


@slow
def test_ctrl_c_keeps_the_steps_so_far(server, tmp_path):
    flags = "--steps=1000000", "--json", "--plot", tmp_path / "run.png", "--url", server.url
    run = json.loads(interrupted("emulate", *flags))
    assert len(run["steps"]) > 1
    assert run["summary"]["spa-sm-opa"]["realised_latency_s"] > 0
    assert (tmp_path / "run.png").exists()


@pytest.mark.parametrize("stored", sorted(STORED.parent.glob("recording-*.jsonl")), ids=lambda path: path.stem)
def test_a_replay_records_every_field_of_a_stored_recording(stored, server, tmp_path, capsys):
    schemes = [f"--scheme={scheme}" for scheme in next(recording.load_recording(stored)).outcomes]
    in_process(capsys, "emulate", "--replay", stored, *schemes, "--record", tmp_path / "run.jsonl", "--url", server.url)
    before, now = (
        [json.loads(line) for line in path.read_text().splitlines()] for path in (stored, tmp_path / "run.jsonl")
    )
    assert fields(before) - fields(now) == set()
