"""A signal's handler runs in the next Python code, and a kernel cannot survive an exception from code that it calls."""

import subprocess
import sys
from typing import get_args, get_type_hints

import pytest

import duderan
from duderan.compiler.jit import KERNELS
from duderan.loading.warm import warm_up
from duderan.scenarios.measurement import realistic_report
from tests.processes import slow

# The timer's thread mostly gets the interpreter's lock when a kernel lets go of it, so that is where the signals land.
AFTER_THE_USERS_NUMBA = """
import os, signal, threading
from concurrent.futures import ThreadPoolExecutor
import numba, numpy as np

numba.njit(lambda values: values)(np.ones(1))
import duderan

network = duderan.Scenario(devices=20).generate()

def solve(scheme="joint", **options):
    return duderan.solve(network, scheme, **options).allocation.ul_power_dbm.tolist()

def interrupt(work, after_s):
    try:
        threading.Timer(after_s, os.kill, (os.getpid(), signal.SIGINT)).start()
        while True:
            work()
    except KeyboardInterrupt:
        print("interrupted")

expected = solve(max_steps=500)
signal.signal(signal.SIGINT, signal.default_int_handler)
for turn in range(40):
    interrupt(lambda: solve("spa-sm-opa"), 0.002 + turn * 1e-4)
interrupt(lambda: solve(max_steps=10**9), 0.1)
with ThreadPoolExecutor(1) as thread:
    answer = thread.submit(lambda: [solve(max_steps=500) for _ in range(20)])
    interrupt(lambda: solve("spa-sm-opa"), 0.002)
    assert answer.result() == [expected] * 20

heard = []
signal.signal(signal.SIGINT, lambda number, _: heard.append(number))
threading.Timer(0.002, os.kill, (os.getpid(), signal.SIGINT)).start()
while not heard:
    assert solve(max_steps=500) == expected
assert heard == [signal.SIGINT]
"""


@slow
def test_ctrl_c_works_after_the_users_own_numba_code():
    warm_up()
    run = subprocess.run(
        [sys.executable, "-c", AFTER_THE_USERS_NUMBA], capture_output=True, text=True, timeout=120, check=False
    )
    assert (run.returncode, run.stderr) == (0, "")
    assert run.stdout.split() == ["interrupted"] * 42


@pytest.mark.parametrize("max_subchannels", [1, 3])
@pytest.mark.parametrize("on_reports", [False, True])
def test_a_loaded_kernel_runs_no_python(max_subchannels, on_reports):
    network = duderan.Scenario(devices=8, radio=duderan.Radio(max_subchannels=max_subchannels)).generate()
    network, calls = realistic_report(network, 0, cells=3) if on_reports else network, set()

    def note(frame, event, _):
        if event == "call":
            calls.add((frame.f_back.f_globals.get("__name__"), frame.f_globals.get("__name__")))

    duderan.solve(network, "joint", max_steps=500)
    sys.setprofile(note)
    try:
        duderan.solve(network, "joint", max_steps=500, budget_ms=60_000)
    finally:
        sys.setprofile(None)
    assert "duderan.compiler.jit" in {called for _, called in calls}
    assert [called for caller, called in calls if caller == "duderan.compiler.jit"] == []


def test_no_kernel_returns_a_named_tuple():
    def parts(hint):
        return [hint, *(part for argument in get_args(hint) for part in parts(argument))]

    ours = [kernel for kernel in KERNELS if kernel.__module__.startswith("duderan.")]
    returned = [part for kernel in ours for part in parts(get_type_hints(kernel)["return"])]
    assert float in returned
    assert [part for part in returned if hasattr(part, "_fields")] == []
