import os

import pytest

from duderan.kernels import cache


@pytest.fixture
def fresh(monkeypatch, tmp_path):
    """The cache's choices, made anew over a scratch copy of the source."""
    (tmp_path / "kernels" / "deep").mkdir(parents=True)
    (tmp_path / "kernels" / "deep" / "callee.py").write_text("1")
    (tmp_path / "file").touch()
    monkeypatch.setattr(cache, "_KERNELS", tmp_path / "kernels")
    monkeypatch.setattr(cache, "_fingerprint", cache._fingerprint.__wrapped__)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    for name in ("DUDERAN_CACHE_DIR", "NUMBA_CACHE_DIR"):
        monkeypatch.delenv(name, raising=False)
    return cache.cache_folder.__wrapped__


def test_an_edit_to_any_kernel_file_starts_a_new_cache(fresh, tmp_path):
    before = fresh()
    (tmp_path / "kernels" / "deep" / "callee.py").write_text("2")
    assert fresh() != before


def test_falls_back_to_a_private_temporary_folder_and_then_to_none(fresh, tmp_path, monkeypatch):
    # A file in a folder's place stops even root from writing.
    (tmp_path / "kernels" / "__pycache__").touch()
    monkeypatch.setenv("DUDERAN_CACHE_DIR", str(tmp_path / "file"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    assert fresh().parent == tmp_path / f"duderan-{os.getuid()}"
    fresh().parent.chmod(0o777)
    assert fresh() is None


def test_a_read_only_cache_seeds_the_writable_one(fresh, tmp_path, monkeypatch):
    monkeypatch.setenv("DUDERAN_CACHE_DIR", str(tmp_path / "image"))
    built = fresh()
    (built / "kernel.nbi").write_text("compiled")
    create = cache.tempfile.TemporaryFile
    monkeypatch.setattr(
        cache.tempfile, "TemporaryFile", lambda dir: create(dir=tmp_path / "file" if dir == built else dir)
    )
    assert fresh() != built
    assert (fresh() / "kernel.nbi").read_text() == "compiled"
