"""A user's code as a guest of the command: its output, its arguments and its name. And plots in a notebook."""

import io
import json
import os
import sys

import matplotlib.image
import pytest

import duderan
from duderan_toolkit import plot
from tests import processes
from tests.processes import EXAMPLES, ROOT, in_process, slow

SOLVE = "solve", EXAMPLES / "minimal.json"
SCHEME = "from examples.own_scheme import greedy as pick\n"
LOUD = """
import argparse, atexit, ctypes, os, subprocess, sys
from examples.own_ran import NoisyRan
from examples.own_scheme import greedy

def shout(when):
    argparse.ArgumentParser().parse_args([] if when == "exit" else None)
    print(f"LOUD print {when}")
    sys.__stdout__.write(f"LOUD held {when}\\n")
    os.write(1, f"LOUD descriptor {when}\\n".encode())
    ctypes.CDLL(None).printf(f"LOUD printf {when}\\n".encode())
    subprocess.run(["echo", f"LOUD child {when}"])

def pick(network):
    shout("call")
    return greedy(network)

class Ran(NoisyRan):
    def __init__(self, *arguments):
        shout("start")
        super().__init__(*arguments)
    def report(self):
        shout("report")
        return super().report()
    def play(self, allocation):
        shout("play")
        return super().play(allocation)
    def close(self):
        shout("close")

shout("import")
atexit.register(shout, "exit")
"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if entry])

    def write(name, text):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)

    return write


@slow
@pytest.mark.parametrize(
    ("command", "moments"),
    [
        ((*SOLVE, "--json"), ""),
        (("emulate", "--ran=loud:Ran", "--steps=1", "--devices=3", "--json"), "start report play close"),
        (("study", "--drops=2", "--values=2", "--workers=2", "--out=out"), ""),
    ],
)
def test_nothing_that_it_prints_reaches_standard_output(write, command, moments):
    write("loud.py", LOUD)
    paths = os.pathsep.join([str(ROOT), os.environ.get("PYTHONPATH", "")])
    buffered = os.environ | {"PYTHONPATH": paths, "PYTHONUNBUFFERED": ""}
    output, errors = processes.duderan(*command, "--scheme=loud:pick", env=buffered)
    assert ("LOUD" in output, "loud:pick" in output) == (False, True)
    assert "--json" not in command or json.loads(output)["summary"]
    for moment in ("import", "call", "exit", *moments.split()):
        for way in ("print", "held", "descriptor", "printf", "child"):
            assert f"LOUD {way} {moment}" in errors


def test_native_output_is_diverted_only_while_it_runs(write, capfd):
    write("native.py", f"{SCHEME}import os\ndef loud(network):\n os.write(1, b'its log')\n return pick(network)")
    output, errors = in_process(capfd, *SOLVE, "--json", "--scheme=native:loud")
    os.write(1, b"ours")
    assert (json.loads(output)["scheme"], "its log" in errors, capfd.readouterr().out) == ("native:loud", True, "ours")


@slow
def test_native_output_is_dropped_if_standard_error_is_closed(write):
    write("mute.py", f"{(ROOT / 'examples/own_scheme.py').read_text()}\nimport os\nos.write(1, b'its log')")
    output, _ = processes.duderan(*SOLVE, "--json", "--scheme=mute:greedy", preexec_fn=lambda: os.close(2))
    assert json.loads(output)["scheme"] == "mute:greedy"


def test_its_own_parser_sees_none_of_our_flags(write, capsys):
    write("parses.py", f"{SCHEME}import argparse\nargparse.ArgumentParser().parse_args()")
    assert "parses:pick" in in_process(capsys, *SOLVE, "--scheme=parses:pick")[0]


@pytest.mark.parametrize(
    ("files", "scheme", "words"),
    [
        ({"select.py": SCHEME}, "select:select", "select.py in the working folder is hidden by Python's own"),
        ({"code/agent.py": SCHEME}, "code.agent:pick", "code/ in the working folder is hidden by Python's own"),
        ({"numpy.py": SCHEME}, "numpy:pick", "numpy.py in the working folder is hidden by the installed"),
        ({"scipy/mine.py": SCHEME}, "scipy.mine:pick", "scipy/ in the working folder is hidden by the installed"),
        ({"queue.py": SCHEME, "uses.py": "from queue import pick"}, "uses:pick", "queue.py in the working folder"),
        ({"script.py": "raise SystemExit(0)"}, "script:pick", "script exited (0) as it was imported"),
    ],
)
def test_the_cause_is_named_if_it_cannot_be_imported(write, capsys, files, scheme, words):
    for name, text in files.items():
        write(name, text)
    assert words in in_process(capsys, *SOLVE, "--scheme", scheme, status=2)[1]


def test_an_installed_copy_runs_with_a_warning(write, capsys, monkeypatch, tmp_path):
    write("twice.py", "")
    write("installed/twice.py", SCHEME)
    monkeypatch.syspath_prepend(tmp_path / "installed")
    assert in_process(capsys, *SOLVE, "--scheme=twice:pick")[1].count("hidden by the installed") == 1


def test_a_plot_gives_a_notebook_its_picture_without_pyplot():
    network = duderan.Scenario(devices=3, small_cells=1).generate()
    picture = matplotlib.image.imread(io.BytesIO(plot(network, duderan.solve(network, "cuda"))._repr_png_()))
    assert (picture.shape[:2], picture.std() > 0.05) == ((950, 1300), True)
