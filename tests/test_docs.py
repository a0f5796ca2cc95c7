"""The manual's examples run, and its links lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from duderan_toolkit.ns3 import build
from tests.processes import EXAMPLES, ROOT, slow

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
DOCUMENTED_URL = "http://127.0.0.1:8000"
# Flags that cut a command short. Those that never end, or that install, have only their arguments checked here.
APPENDED = {
    "curl": "--fail --noproxy '*'",
    "duderan emulate": f"--steps 2 --url {DOCUMENTED_URL}",
    "duderan loadtest": "--duration 0.3",
    "duderan study": "--drops 1 --joint-steps 100",
    "duderan serve": "--help",
    "duderan install-ns3": "--help",
    "dask": "--help",
    "make": f"--dry-run --directory {shlex.quote(str(ROOT))}",
}
NOT_RUN = ("docker", "pip")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def pages_with(language):
    return pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, language)], ids=lambda p: p.name)


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pages_with("sh")
@slow
def test_commands_succeed(page, server, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith(NOT_RUN) or (" ns3" in line and not build.is_installed()):
            continue
        flags = next((flags for start, flags in APPENDED.items() if line.startswith(start)), "")
        command = ["bash", "-o", "pipefail", "-c", f"{line} {flags}".replace(DOCUMENTED_URL, server.url)]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False)
        assert done.returncode == 0, f"{line}\n{done.stderr}"


@pages_with("python")
def test_python_runs(page, server, capsys):
    for block in blocks(page, "python"):
        exec(block.replace(DOCUMENTED_URL, server.url), {})
        assert bool(capsys.readouterr().out) == ("print(" in block)


def test_the_example_client_prints_each_device(server):
    assert len(subprocess.check_output([sys.executable, EXAMPLES / "client.py", server.url]).splitlines()) == 8


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
