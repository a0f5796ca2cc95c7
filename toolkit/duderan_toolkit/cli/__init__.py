"""The `duderan` command. Each subcommand has a module, which imports what is slow only when it runs."""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

import duderan
from duderan_service.problems import ProblemError
from duderan_toolkit.cli import bound, dataset, decide, emulate, loadtest, plan, scenario, serve, sites, steer, study
from duderan_toolkit.cli.terminal import STANDARD_OUTPUT, say, warn
from duderan_toolkit.plugins.hosting import give_up_output
from duderan_toolkit.plugins.own_scheme import SchemeError
from duderan_toolkit.writing import WriteError

_BAD_INPUT, _FAILED = 2, 1

app = typer.Typer(
    help="A C-RAN controller for edge offloading with decoupled uplink and downlink.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for command in (
    serve.serve,
    scenario.scenario,
    decide.solve,
    decide.evaluate,
    bound.bound,
    plan.plan,
    steer.steer,
    loadtest.loadtest,
    emulate.emulate,
    study.study,
    dataset.dataset,
):
    app.command()(command)
app.command("import")(sites.import_sites)
app.command("compile")(serve.compile_kernels)
app.command("install-ns3")(emulate.install_ns3)


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"duderan {duderan.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


def _abandon_output() -> None:
    """Or flushing it at exit would fail once more."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main() -> None:
    atexit.register(gc.freeze)  # Numba leaves so many objects that a last collection would delay the exit
    try:
        app(prog_name="duderan")
    except ProblemError as error:
        for fault in error.problem.errors:
            warn(f"error: {fault}")
        sys.exit(_BAD_INPUT if error.problem.status < 500 else _FAILED)
    except BrokenPipeError:
        _abandon_output()
        sys.exit(_FAILED)
    except OSError as error:
        warn(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        if error.filename == STANDARD_OUTPUT:
            _abandon_output()
        sys.exit(_BAD_INPUT if error.filename and not isinstance(error, WriteError) else _FAILED)
    except duderan.DuderanError as error:
        for line in error.trace.splitlines() if isinstance(error, SchemeError) else ():
            warn(line)
        warn(f"error: {error}")
        sys.exit(_BAD_INPUT if isinstance(error, duderan.InvalidInputError) else _FAILED)
    finally:
        atexit.register(give_up_output)  # the last handler runs first, before any of a user's code
