"""What Ctrl-C and a full disk leave of the files that we write."""

import contextlib
import gzip
import importlib
import itertools
import json
import os
import resource
import subprocess
import sys
from types import SimpleNamespace
from unittest import mock

import pytest

from duderan import Scenario, warm_up
from duderan_toolkit import load, save
from duderan_toolkit.emulator.config import Config
from duderan_toolkit.emulator.recording import recording_to
from tests.processes import COMMAND, EXAMPLES, in_process, slow

NETWORK = Scenario(devices=2, small_cells=1).generate()
SMALL = "--devices=4 --small-cells=1 --subchannels=4"
STUDY = f"study {SMALL} --sweep=devices --values=4 --drops=1 --scheme=cuda --workers=1 --out ."


def interrupt_after_call(number, action):
    """Ctrl-C shows when a built-in function returns. Raise it at one of those that write, and say if it came."""
    calls = itertools.count()

    def profile(_frame, event, function):
        is_writing = event == "c_return" and function.__name__ in ("open", "compress", "crc32", "write", "flush")
        if is_writing and next(calls) == number:
            raise KeyboardInterrupt

    sys.setprofile(profile)
    try:
        action()
    except KeyboardInterrupt:
        return True
    finally:
        sys.setprofile(None)
    return False


@contextlib.contextmanager
def room_for(file_bytes):
    """As on a full disk, a write takes what fits, and the next one fails."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (file_bytes, before[1]))
    try:
        with mock.patch("sys.dont_write_bytecode", True):  # or an import would leave its bytecode cut short
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def step(number):
    return SimpleNamespace(record={"step": number}, holdings={}, frame=SimpleNamespace(network=NETWORK))


def steps_in(path):
    """Read strictly, and not by our own reader, which forgives a cut."""
    text = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    return [json.loads(line)["step"] for line in text.splitlines()[1:]]


@pytest.mark.parametrize("name", ["run.jsonl", "run.jsonl.gz"])
def test_a_recording_is_whole_wherever_ctrl_c_strikes(tmp_path, name):
    for number in itertools.count():
        with recording_to(tmp_path / name, Config()) as write:
            write(step(0))
            if not interrupt_after_call(number, lambda: write(step(1))):
                break
        assert steps_in(tmp_path / name) in ([0], [0, 1])
    assert (number > 0, steps_in(tmp_path / name)) == (True, [0, 1])


@pytest.mark.parametrize("name", ["run.jsonl", "run.jsonl.gz"])
def test_a_recording_is_whole_when_the_disk_fills(tmp_path, name):
    with recording_to(path := tmp_path / name, Config()) as write:
        write(step(0))
        with pytest.raises(OSError, match=name), room_for(path.stat().st_size + 50):
            write(step(1))
    assert steps_in(path) == [0]


@pytest.mark.parametrize("is_linked", [False, True])
def test_a_saved_file_keeps_its_mode_and_links(tmp_path, is_linked):
    (path := tmp_path / "net.json").touch(0o600)
    if is_linked:
        (tmp_path / "hard").hardlink_to(path)
        (tmp_path / "soft").symlink_to(path)
    for name in list(tmp_path.iterdir()):
        path.write_bytes(b"")
        save(NETWORK, name)
        assert {(load(each).shape, each.stat().st_mode & 0o777) for each in tmp_path.iterdir()} == {
            (NETWORK.shape, 0o600)
        }


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")  # of a file that had just been opened
def test_a_saved_file_is_old_or_new_wherever_ctrl_c_strikes(tmp_path):
    save(NETWORK, path := tmp_path / "net.json.gz")
    new = path.read_bytes()
    for number in itertools.count():
        path.write_bytes(b"old")
        if not interrupt_after_call(number, lambda: save(NETWORK, path)):
            break
        assert (path.read_bytes() in (b"old", new), list(tmp_path.iterdir())) == (True, [path])
    assert (number > 0, path.read_bytes()) == (True, new)


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("scenario --out net.json", "net.json"),
        ("solve {examples}/minimal.json --plot map.svg", "map.svg"),
        (f"dataset {SMALL} --joint-steps=9 --count=1 --out set.npz", "set.npz"),
        (f"dataset {SMALL} --joint-steps=9 --count=1 --out set.mat", "set.mat"),
        (f"dataset {SMALL} --joint-steps=9 --count=99 --out set.npz", "set.npz"),
        (STUDY.replace("--values=4", "--values=3,4"), "summary.csv"),
    ],
)
def test_a_full_disk_names_the_file_and_leaves_the_older_one(capsys, monkeypatch, tmp_path, command, name):
    # Or the caches of kernels and fonts would meet the limit too.
    warm_up()
    importlib.import_module("matplotlib.font_manager")
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_bytes(b"old")
    with room_for(3000):
        _, errors = in_process(capsys, *(word.format(examples=EXAMPLES) for word in command.split()), status=1)
    assert errors.endswith(f"error: {name}: File too large\n")
    assert (tmp_path / name).read_bytes() == b"old"
    assert {path.name for path in tmp_path.iterdir()} - {"progress.jsonl", "drops.csv"} == {name}


@pytest.mark.usefixtures("no_figures")
def test_a_study_resumes_after_a_full_disk(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    in_process(capsys, *STUDY.split())
    with room_for((tmp_path / "progress.jsonl").stat().st_size + 50):
        assert "error: progress.jsonl: File too large" in in_process(capsys, *STUDY.split(), "--drops=2", status=1)[1]
    assert "Resuming: 1 of 2" in in_process(capsys, *STUDY.split(), "--drops=2")[1]


@slow
@pytest.mark.parametrize(("command", "unbuffered"), [("scenario", "1"), ("--version", "")])
def test_a_full_standard_output_is_named(tmp_path, command, unbuffered):
    with (tmp_path / "out").open("wb") as output:
        done = subprocess.run(
            [*COMMAND, command],
            stdout=output,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONUNBUFFERED": unbuffered, "PYTHONDONTWRITEBYTECODE": "1"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5, 5)),
            check=False,
        )
    assert (done.returncode, done.stderr) == (1, b"error: standard output: File too large\n")
