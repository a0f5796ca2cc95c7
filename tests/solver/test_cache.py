import ast
import os
import subprocess
import sys

import numpy as np
import pytest

import duderan
from duderan.compiler import cache
from duderan.compiler.jit import inline, kernel
from duderan.compiler.lanes import least, load
from duderan.loading.parts import load_search
from duderan.loading.warm import command_for, compiled_kernels


@pytest.fixture
def fresh(monkeypatch, tmp_path):
    """The cache's choices, made anew over a scratch copy of the source."""
    (tmp_path / "duderan" / "deep").mkdir(parents=True)
    (tmp_path / "duderan" / "deep" / "callee.py").write_text("1")
    (tmp_path / "duderan" / "caller.py").write_text(
        "from duderan.compiler.jit import kernel\nfrom duderan.deep import callee"
    )
    (tmp_path / "duderan" / "compiler").mkdir()
    (tmp_path / "duderan" / "compiler" / "jit.py").touch()
    (tmp_path / "duderan" / "other.py").write_text("from duderan.compiler.jit import kernel")
    (tmp_path / "file").touch()
    monkeypatch.setattr(cache, "_PACKAGE", tmp_path / "duderan")
    for name in ("_fingerprint", "_stamp", "_compiled_modules", "_sources"):
        monkeypatch.setattr(cache, name, getattr(cache, name).__wrapped__)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    for name in ("DUDERAN_CACHE_DIR", "NUMBA_CACHE_DIR"):
        monkeypatch.delenv(name, raising=False)
    return cache.cache_folder.__wrapped__


def test_only_an_edit_that_a_kernel_can_see_starts_a_new_cache(fresh, tmp_path):
    before = fresh()
    (tmp_path / "duderan" / "plain.py").write_text("2")
    assert fresh() == before
    (tmp_path / "duderan" / "deep" / "callee.py").write_text("2")
    assert fresh() != before


def stored(module):
    return f"{module}.function-{cache._disambiguator(f'duderan.{module}')}.py312.nbi"


@pytest.mark.parametrize(
    ("edited", "kept"),
    [("deep/callee", ["other"]), ("deep/constants", ["other"]), ("other", ["caller"]), ("compiler/jit", [])],
)
def test_an_edit_keeps_the_kernels_that_do_not_import_it(fresh, tmp_path, edited, kept):
    (tmp_path / "duderan" / "deep" / "constants.py").write_text("ONE = 1")
    (tmp_path / "duderan" / "deep" / "callee.py").write_text("from duderan.deep.constants import ONE")
    for module in ("caller", "other"):
        (fresh() / stored(module)).write_text(module)
    with (tmp_path / "duderan" / f"{edited}.py").open("a") as file:
        file.write("\nTWO = 2")
    assert {path.name: path.read_text() for path in fresh().glob("*.nbi")} == {stored(each): each for each in kept}


def test_kernels_with_bounds_checks_are_kept_apart(fresh, monkeypatch):
    (fresh() / stored("caller")).touch()
    monkeypatch.setattr("numba.config.BOUNDSCHECK", not cache.numba.config.BOUNDSCHECK)
    assert not list(fresh().glob("*.nbi"))


def test_the_cache_sees_every_import_that_a_kernel_depends_on():
    """It reads imports with a pattern, which is quicker than Python's parser but knows fewer forms."""
    sources, reached = cache._sources(), cache._compiled_modules().copy()
    for module in reached:
        tree = ast.parse((cache._PACKAGE.parent / f"{module.replace('.', '/')}.py").read_bytes())
        for node in tree.body:  # a kernel cannot see what a function imports
            if isinstance(node, ast.Import):
                assert not any(alias.name.startswith("duderan") for alias in node.names), module
            elif isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("duderan")):
                named = {node.module if node.module in sources else f"{node.module}.{each.name}" for each in node.names}
                assert named <= sources[module].imports, module
        reached += sources[module].imports.difference(reached)
    assert len(reached) > 50


def test_falls_back_to_a_private_temporary_folder_and_then_to_none(fresh, tmp_path, monkeypatch):
    # A file in a folder's place stops even root from writing.
    (tmp_path / "duderan" / "__pycache__").touch()
    monkeypatch.setenv("DUDERAN_CACHE_DIR", str(tmp_path / "file"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    assert fresh().parent == tmp_path / f"duderan-{os.getuid()}"
    fresh().parent.chmod(0o777)
    assert fresh() is None


def test_a_read_only_cache_seeds_the_writable_one(fresh, tmp_path, monkeypatch):
    monkeypatch.setenv("DUDERAN_CACHE_DIR", str(tmp_path / "image"))
    built = fresh()
    (built / stored("caller")).write_text("compiled")
    create = cache.tempfile.TemporaryFile
    monkeypatch.setattr(
        cache.tempfile, "TemporaryFile", lambda dir: create(dir=tmp_path / "file" if dir == built else dir)
    )
    assert fresh() != built
    assert (fresh() / stored("caller")).read_text() == "compiled"


def test_other_releases_are_pruned_unless_another_install_has_them(fresh, tmp_path, monkeypatch):
    monkeypatch.setenv("DUDERAN_CACHE_DIR", str(root := tmp_path / "cache"))
    outdated = fresh()
    others = {"0": None, "1": tmp_path / "removed", "2": tmp_path}
    for digit, install in others.items():
        (root / f"kernels-{digit * 16}").mkdir()
        if install:
            (root / f"kernels-{digit * 16}" / "install").write_text(str(install))
    (root / "kernels-of-my-own").mkdir()
    (tmp_path / "duderan" / "deep" / "callee.py").write_text("2")
    current = fresh()
    assert current != outdated
    assert {path.name for path in root.iterdir()} == {current.name, f"kernels-{'2' * 16}", "kernels-of-my-own"}


def doubled(number):
    return 2 * number


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_damaged_file_is_compiled_again_and_mended(tmp_path, monkeypatch, suffix, kept):
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    assert kernel(doubled)(2) == 4
    (path,) = tmp_path.glob(f"*.{suffix}")
    size = path.stat().st_size
    path.write_bytes(path.read_bytes()[: int(kept * size)])
    assert kernel(doubled)(3) == 6
    assert path.stat().st_size > 0.9 * size


def test_warm_up_leaves_no_kernel_to_load():
    script = """
import importlib, inspect, pkgutil, duderan
duderan.warm_up()
for module in pkgutil.walk_packages(duderan.__path__, "duderan."):
    importlib.import_module(module.name)
for kernel in duderan.compiler.jit.KERNELS:
    print(kernel.__name__, inspect.getclosurevars(kernel).nonlocals["compiled"] is not None)
"""
    is_loaded = dict(map(str.split, subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()))
    assert "anneal" in is_loaded
    assert [name for name in is_loaded if is_loaded[name] != "True"] == []


def test_a_kernel_counts_as_cached_only_for_the_processor_that_it_was_compiled_for(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    compiled = kernel(doubled)
    assert not cache.is_cached(compiled)
    compiled(1)
    assert cache.is_cached(compiled)
    monkeypatch.setattr(cache, "_target", lambda: "another")
    assert not cache.is_cached(compiled)


def test_every_kernel_is_counted_once_warm():
    duderan.warm_up()
    done, total = compiled_kernels()
    assert done == total > 20


def test_a_compiling_process_ends_when_its_parent_does(tmp_path):
    environment = os.environ | {"DUDERAN_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(command_for(load_search), input=b"", env=environment, check=False)
    assert done.returncode == 1
    assert not list(tmp_path.rglob("*anneal*"))


def test_bounds_checks_catch_indices_and_lanes_outside_an_array(uncached, monkeypatch):
    monkeypatch.setattr("numba.config.BOUNDSCHECK", True)

    @inline
    def step(table, row, column):
        return table[row, 0] + least(load(table, 0, column))

    read, table = uncached(lambda table, row, column: step(table, row, column)), np.ones((2, 40), np.float32)
    assert read(table, 1, 8) == 2
    for row, column in ((2, 0), (-1, 0), (0, 9)):
        with pytest.raises(IndexError):
            read(table, row, column)
