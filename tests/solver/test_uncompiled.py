"""Kernels that run as Python agree with their compiled code, and refuse what that code would misread."""

import json
import math
import os
import pickle
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest
from llvmlite import binding

import duderan
from duderan import Scheme
from duderan.annealing.draws import random_bits
from duderan.compiler.fast_math import fast_log1p, lanes_exp, lanes_log
from duderan.compiler.jit import without_compiling
from duderan.compiler.lanes import WIDTH, fill, first_set, lane_numbers, least, load, sqrt, store, total, where
from duderan.compiler.uncompiled import run_uncompiled
from duderan.loading.first_answer import can_skip_compiling
from tests import processes
from tests.processes import EXAMPLES, slow
from tests.traffic_model import awkward_traffic
from tests.whole_model import mixed_network


def at_the_edges(zero, counter):
    return 1 / zero, math.log(zero), math.sqrt(zero - 1), math.exp(zero + 1e3), 1 << counter, random_bits(counter)


def in_lanes(table, scale):
    row = kept = load(table, 0, 3)
    row *= scale
    store(table, 1, 0, where((row > 1) & (lane_numbers() < 20), sqrt(row), 2 - scale / kept))
    store(table, 2, 0, lanes_log(row) + lanes_exp(fill(0.5) - kept))
    return least(row), total(kept), first_set(row == least(row)), first_set(row < 0), fast_log1p(scale)


def test_infinities_and_overflows_are_those_of_compiled_code(uncached):
    answer = run_uncompiled(at_the_edges, (0.0, 63))
    np.testing.assert_equal(answer[:5], (math.inf, -math.inf, math.nan, math.inf, -(2**63)))
    np.testing.assert_equal(answer, uncached(at_the_edges)(0.0, 63))
    assert [type(each) for each in answer] == [float] * 4 + [int] * 2


def test_lanes_are_those_of_compiled_code(uncached):
    tables = np.tile(np.random.default_rng(0).uniform(0.1, 2, (3, WIDTH + 3)).astype(np.float32), (2, 1, 1))
    assert run_uncompiled(in_lanes, (tables[0], 1.7)) == pytest.approx(uncached(in_lanes)(tables[1], 1.7), rel=1e-6)
    np.testing.assert_allclose(*tables, rtol=1e-4, atol=1e-5)
    with pytest.raises(IndexError):
        run_uncompiled(in_lanes, (tables[0, :, :-1], 1.7))


class Cell(NamedTuple):
    gain: np.ndarray
    noise: float


@pytest.mark.parametrize("setting", ["BOUNDSCHECK", "DISABLE_JIT"])
def test_arguments_of_other_types_are_refused_by_name(uncached, monkeypatch, setting):
    monkeypatch.setattr(f"numba.config.{setting}", True)
    snr, gain = uncached(lambda cell: cell.gain[1] / cell.noise), np.arange(4.0)
    assert snr(Cell(gain, 0.5)) == 2
    for cell, words in (
        (Cell(gain[::2], 0.5), "cell.gain must be a contiguous 1-d array of float64, but is a strided 1-d"),
        (Cell(np.arange(4), 0.5), "cell.gain .* but is a contiguous 1-d array of int64"),
        (Cell(gain.reshape(2, 2), 0.5), "cell.gain .* but is a contiguous 2-d"),
        (Cell(gain, 1), "cell.noise must be float64, but is int64"),
        ((gain,), "cell must be a tuple of 2, but is a tuple of 1"),
    ):
        with pytest.raises(TypeError, match=words):
            snr(cell)
    gain.flags.writeable = False
    assert snr(Cell(gain, np.float64(0.25))) == 4


def test_compiling_is_put_off_only_within_the_block(uncached):
    halved = uncached(lambda number: number / 2)
    with without_compiling() as put_off:
        assert halved(3.0) == 1.5
    assert len(put_off) == 1
    assert halved(5.0) == 2.5
    with without_compiling() as put_off:
        assert halved(7.0) == 3.5
    assert not put_off


def test_only_a_small_solve_without_a_time_limit_skips_compiling():
    small = duderan.Scenario().generate()
    assert [scheme for scheme in Scheme if not can_skip_compiling(small, scheme, None)] == [Scheme.JOINT]
    assert not can_skip_compiling(small, Scheme.CUDA, 1000.0)
    for large in ({"devices": 101}, {"small_cells": 30}, {"small_cells": 10, "radio": duderan.Radio(subchannels=273)}):
        assert not can_skip_compiling(duderan.Scenario(**large).generate(), Scheme.CUDA, None)


DECIDE = """
import pickle, sys, duderan
networks, schemes = pickle.load(sys.stdin.buffer)
solutions = [duderan.solve(network, scheme) for network in networks for scheme in schemes]
played = duderan.simulate(networks[-1], solutions[-1].allocation, tasks=300)
pickle.dump((solutions, played.latency_s.total), sys.stdout.buffer)
"""


@slow
def test_schemes_without_a_search_decide_the_same_uncompiled():
    networks = [mixed_network(seed)[0] for seed in range(8)]
    networks += [awkward_traffic(seed, has_rates=True)[0] for seed in range(6)]
    schemes = [scheme for scheme in Scheme if scheme is not Scheme.JOINT]
    command, environment = [sys.executable, "-W", "error", "-c", DECIDE], os.environ | {"NUMBA_DISABLE_JIT": "1"}
    output = subprocess.check_output(command, input=pickle.dumps((networks, schemes)), env=environment)
    (solutions, latency_s), compiled = pickle.loads(output), [duderan.solve(n, s) for n in networks for s in schemes]
    for solution, expected in zip(solutions, compiled, strict=True):
        for field in ("ul_station", "ul_subchannel", "dl_station", "dl_subchannel"):
            np.testing.assert_array_equal(getattr(solution.allocation, field), getattr(expected.allocation, field))
        assert solution.objective_s == pytest.approx(expected.objective_s, rel=1e-3)
    played = duderan.simulate(networks[-1], solutions[-1].allocation, tasks=300)
    np.testing.assert_allclose(latency_s, played.latency_s.total, rtol=1e-4)


@slow
def test_the_first_answer_compiles_nothing_and_says_so(tmp_path):
    environment = os.environ | {"DUDERAN_CACHE_DIR": str(tmp_path)}
    output, errors = processes.duderan("solve", EXAMPLES / "minimal.json", "--json", env=environment)
    assert "ran uncompiled" in errors
    assert not list(tmp_path.rglob("*.nbc"))
    decision, expected = json.loads(output), json.loads((EXAMPLES / "minimal.decision.json").read_text())
    for row, expected_row in zip(decision["assignments"], expected["assignments"], strict=True):
        assert [row[way]["bs"] for way in ("ul", "dl")] == [expected_row[way]["bs"] for way in ("ul", "dl")]
        assert row["latency_s"] == pytest.approx(expected_row["latency_s"], rel=1e-3)


TARGET = """
from duderan.compiler import cache
print(cache._target(), *cache.cpu_target.target_context.codegen().magic_tuple()[1:])
"""


@slow
def test_a_named_processor_takes_none_of_the_hosts_features():
    def target(**variables):
        return subprocess.check_output([sys.executable, "-c", TARGET], env=os.environ | variables, text=True).split()

    (host_key, host, *_), (key, *named) = target(NUMBA_CPU_NAME=""), target(NUMBA_CPU_NAME="x86-64-v3")
    assert named == ["x86-64-v3"]
    assert host == binding.get_host_cpu_name()
    assert key != host_key
