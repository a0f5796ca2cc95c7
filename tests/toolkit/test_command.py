import json
import os

import pytest

from duderan import Scenario, solve
from tests.processes import EXAMPLES, MINIMAL, duderan, free_port


def test_scenario_to_solve_through_a_pipe_a_gzip_file_and_a_controller(server, tmp_path):
    flags, path = ("scenario", "--devices=12", "--seed=4"), tmp_path / "snapshot.json.gz"
    duderan(*flags, "--out", path)
    here = json.loads(duderan("solve", "-", "--json", stdin=duderan(*flags)[0].encode("utf-16"))[0])
    there = json.loads(duderan("solve", path, "--json", "--url", server.url)[0])
    assert here["assignments"] == there["assignments"]
    assert here["summary"]["latency_s"]["total"] == pytest.approx(
        solve(Scenario(devices=12).generate(4)).sum_latency_s, rel=1e-6
    )


def test_table_shows_ids_as_plain_text_on_any_terminal():
    snapshot = MINIMAL.replace(b"camera", "[red]é\\u001b[2J".encode())
    table, _ = duderan("solve", "-", "--scheme=CUDA", stdin=snapshot, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert r"[red]\xe9\x1b[2J" in table
    assert "cuda: 2 served" in table


def test_evaluate_lists_broken_rules(server):
    assert "power_out_of_range" in duderan("evaluate", EXAMPLES / "running.json")[0]
    assert (
        len(json.loads(duderan("evaluate", EXAMPLES / "running.json", "--json", "--url", server.url)[0])["violations"])
        == 1
    )


@pytest.mark.parametrize(
    ("arguments", "stdin", "status", "words"),
    [
        (["solve", "missing.json"], b"", 2, "missing.json: No such file"),
        (["solve", "-"], MINIMAL.replace(b"5e6", b"NaN"), 2, "/devices/0/task/input_bits: must be a finite number"),
        (["solve", "-", "--budget-ms=-1"], MINIMAL, 2, "budget_ms"),
        (["solve", "-", f"--url=127.0.0.1:{free_port()}"], MINIMAL, 1, "no answer from 127.0.0.1"),
        (["scenario", "--devices=100000000"], b"", 2, "over the limit"),
    ],
    ids=range(5),
)
def test_errors_are_one_plain_line(arguments, stdin, status, words):
    output, errors = duderan(*arguments, stdin=stdin, status=status)
    assert (output, errors.count("\n")) == ("", 1)
    assert words in errors
