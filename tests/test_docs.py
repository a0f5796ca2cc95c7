"""The manual's examples run, and its links lead somewhere."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from duderan_toolkit.ns3 import build
from tests.processes import EXAMPLES, ROOT, in_process, slow

TUTORIAL, PLAN_TUTORIAL = ROOT / "docs/schemes.md", ROOT / "docs/plan.md"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
DOCUMENTED_URL = "http://127.0.0.1:8000"
# Flags that cut a command short. Those that never end, or that install, have only their arguments checked here.
APPENDED = {
    "curl": "--fail --noproxy '*'",
    "duderan bound": "--seconds 0.3",
    "duderan dataset": "--count 2",
    "duderan emulate": f"--steps 2 --url {DOCUMENTED_URL}",
    "duderan loadtest": "--duration 0.3",
    "duderan study": "--drops 1 --joint-steps 100 --workers 1",
    "duderan plan": "--effort 0.05",
    "duderan serve": "--help",
    "duderan install-ns3": "--help",
    "dask": "--help",
    "make": f"--dry-run --directory {shlex.quote(str(ROOT))}",
}
NOT_RUN = ("docker", "pip")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def pages_with(language, *tested_apart):
    pages = [page for page in PAGES if blocks(page, language) and page not in tested_apart]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def commands(page):
    for line in "".join(blocks(page, "sh")).splitlines():
        if not line.startswith(NOT_RUN) and (" ns3" not in line or build.is_installed()):
            yield f"{line} {next((flags for start, flags in APPENDED.items() if line.startswith(start)), '')}"


def in_shell(command):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    shell = ["bash", "-o", "pipefail", "-c", command]
    done = subprocess.run(shell, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, f"{command}\n{done.stderr}"
    return done.stdout


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pages_with("sh", TUTORIAL, PLAN_TUTORIAL)
@slow
@pytest.mark.usefixtures("folder")
def test_commands_succeed(page, server, capsys):
    for command in (command.replace(DOCUMENTED_URL, server.url) for command in commands(page)):
        if command.startswith("duderan ") and "|" not in command:
            in_process(capsys, *shlex.split(command)[1:])
        else:
            in_shell(command)


@slow
def test_the_tutorial_leads_from_sites_to_a_figure(folder, server):
    (source,) = blocks(TUTORIAL, "python")
    assert (EXAMPLES / "own_scheme.py").read_text().endswith(source)
    assert len(source[source.index("def ") :].splitlines()) == 15
    (folder / "mine.py").write_text(source)
    _, _, solved, studied, emulated = (
        in_shell(each.replace(DOCUMENTED_URL, server.url)) for each in commands(TUTORIAL)
    )
    assert "mine:greedy" in emulated
    latency_s = float(re.search(r"Sum latency ([\d.]+) s", solved)[1])
    assert f"a sum latency of {latency_s:.0f} s" in TUTORIAL.read_text(encoding="utf-8")
    assert studied.split()[:4] == ["devices", "mine:greedy", "spa-sm-opa", "joint"]
    assert "Broken rules of mine:greedy: none" in studied
    assert all(
        (folder / name).read_bytes().startswith(b"\x89PNG") for name in ("joint.png", "out/mine/sum_latency.png")
    )


@slow
def test_the_second_tutorial_leads_from_two_lists_to_a_plan(folder):
    _, verdict, figures = map(in_shell, commands(PLAN_TUTORIAL))
    assert verdict.startswith("The network holds.")
    assert "camera-01: its tasks take" in verdict
    assert "<h1>The network holds.</h1>" in (folder / "hall.html").read_text(encoding="utf-8")
    plan = json.loads(figures)
    assert (plan["holds"], plan["strongest"]["holds"]) == (True, False)
    assert [each["position_m"] for each in plan["upgrades"] if each["kind"] == "station"] == [[60, 30, 8]]


@pages_with("python", TUTORIAL)
@pytest.mark.usefixtures("folder")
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
