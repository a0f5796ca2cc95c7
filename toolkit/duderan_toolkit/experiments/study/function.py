"""A study as a Python function."""

import contextlib
import os
import pickle
import warnings
from collections.abc import Callable, Iterable, Iterator
from importlib.util import find_spec
from numbers import Integral
from pathlib import Path
from typing import Any, Literal

from duderan import Allocation, InvalidInputError, Network, Scenario, warm_up
from duderan.model.ranges import check_flag, check_number, check_type
from duderan_toolkit.experiments.drops import Sites
from duderan_toolkit.experiments.study.design import DEFAULT_TASKS, Design, Place, Row, chosen_sweep
from duderan_toolkit.experiments.study.execution import finish_drops
from duderan_toolkit.experiments.study.journal import Journal
from duderan_toolkit.experiments.study.results import Presentation, Results, tidy
from duderan_toolkit.plugins.own_scheme import BUILT_IN, COMPARED, OwnScheme, SchemeError, is_own, scheme_name

Function = Callable[[Network], Allocation]


def study(
    schemes: Iterable[str | Function | tuple[str, Function]] = COMPARED,
    *,
    scenario: Scenario | None = None,
    sites: Network | None = None,
    sweep: str | None = None,
    values: Iterable[float] | None = None,
    drops: int = 200,
    seed: int = 0,
    joint_steps: int = 100_000,
    coupled: bool = False,
    energy_cost_s_per_j: float = 0.0,
    tasks: int = DEFAULT_TASKS,
    out: str | os.PathLike[str] | None = None,
    baseline: str | None = None,
    statistic: Literal["mean", "median"] = "median",
    paper: bool = False,
    workers: int = 1,
    scheduler: str | None = None,
) -> list[dict[str, Any]]:
    """Run schemes on the same random networks, and return a row for each swept value, network and scheme.

    A scheme is a built-in one's name, your function from a `Network` to an `Allocation`, or a pair of a name and such
    a function. `pandas.DataFrame` takes the rows as they are.

    At each of the `values` of the setting that `sweep` names, `drops` networks are drawn from `scenario`, or else on
    the stations and devices of `sites`. Where tasks have rates, about `tasks` of them are simulated in each network.
    `joint` searches for `joint_steps` steps, and takes `coupled` and `energy_cost_s_per_j` as `duderan.solve` does.

    With `out`, the tables and figures are written to that folder, and `paper` adds PDF and SVG figures. They compare
    each scheme with `baseline`, which is the first by default, and show the `statistic` over the networks.

    The work runs in `workers` processes, or on the Dask cluster at `scheduler`. Only the run times depend on that.
    """
    with _in_pythons_words():
        _check_counts(drops=(drops, 1), workers=(workers, 1), joint_steps=(joint_steps, 0), tasks=(tasks, 0))
        check_number("seed", seed, whole=True)
        check_flag("coupled", coupled)
        names, own = _schemes(schemes)
        base, on_sites = _networks(scenario, sites)
        settings = int(seed), int(joint_steps), bool(coupled), names, on_sites, int(tasks), energy_cost_s_per_j
        design = Design(chosen_sweep(sweep, on_sites), base, *settings)
        swept, presentation = design.checked_values(values), Presentation.of(names, baseline, statistic, paper)
        if out is None and presentation != Presentation.of(names):
            raise InvalidInputError("out", "is needed for baseline, statistic and paper, which only change the files")
        folder = None if out is None else Path(out)
        journal = None if folder is None else Journal(folder / "progress.jsonl", design, own)
        finished: dict[Place, list[Row]] = {} if journal is None else journal.finished
        places = [(value, drop) for value in swept for drop in range(drops)]
        missing = [place for place in places if place not in finished]
        if missing and workers > 1 and scheduler is None:
            own = list(map(_for_processes, own))
            warm_up()  # once here, not once in every worker
        keep = finished.__setitem__ if journal is None else journal.add
        with contextlib.closing(finish_drops(design, own, missing, workers, scheduler, warnings.warn, folder)) as done:
            for place, rows in done:
                keep(place, rows)
    rows = [row for place in places for row in finished[place]]
    if folder is not None:
        from duderan_toolkit.experiments.study import outputs

        outputs.write(folder, Results.of(design, swept, rows, presentation))
    return tidy(rows)


@contextlib.contextmanager
def _in_pythons_words() -> Iterator[None]:
    """The shared checks name the command's flags, and only the command prints a scheme's traceback."""
    try:
        yield
    except InvalidInputError as error:
        if not error.field.startswith("--"):
            raise
        field = "schemes" if error.field == "--scheme" else error.field.removeprefix("--")
        raise InvalidInputError(field, error.detail) from None
    except SchemeError as error:
        error.add_note(error.trace)
        raise


def _check_counts(**counts: tuple[object, int]) -> None:
    for name, (count, least) in counts.items():
        if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < least:
            raise InvalidInputError(name, f"must be an integer of at least {least}, not {count!r:.40}")


def _networks(scenario: Scenario | None, sites: Network | None) -> tuple[Scenario, Sites | None]:
    if sites is None:
        check_type("scenario", scenario := Scenario() if scenario is None else scenario, Scenario)
        return scenario, None
    if scenario is not None:
        raise InvalidInputError("sites", "and scenario both say what the networks are; give one of them")
    check_type("sites", sites, Network, "; read a file with duderan_toolkit.load")
    return (on_sites := Sites.of(sites)).scenario(), on_sites


def _schemes(given: Any) -> tuple[tuple[str, ...], list[OwnScheme]]:
    """All the names, and the user's schemes among them."""
    listed = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    schemes = [_scheme(each) for each in (listed.items() if isinstance(listed, dict) else listed)]
    names = tuple(each if isinstance(each, str) else each.name for each in schemes)
    if not names:
        raise InvalidInputError("schemes", "needs at least one scheme")
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InvalidInputError("schemes", f'has {twice} twice; name a function with a pair, as in ("mine", function)')
    return names, [each for each in schemes if isinstance(each, OwnScheme)]


def _scheme(given: object) -> str | OwnScheme:
    if callable(given):
        given = getattr(given, "__name__", type(given).__name__), given
    match given:
        case str():
            try:
                name = scheme_name(given)
            except ValueError as error:
                raise InvalidInputError("schemes", f"each name must be {error}, not {given!r:.40}") from None
            return OwnScheme(name) if is_own(name) else name
        case (str(name), function) if name.strip() and callable(function):
            if name in BUILT_IN:
                cure = 'give your function another name with a pair, as in ("mine", function)'
                raise InvalidInputError("schemes", f"{name} is a built-in scheme; {cure}")
            return OwnScheme(name, given=function)
    raise InvalidInputError("schemes", f"each must be a name, a function, or a pair of both, not {given!r:.40}")


def _for_processes(scheme: OwnScheme) -> OwnScheme:
    """Only cloudpickle can send a lambda, or a notebook's function."""
    if scheme.given is not None and find_spec("cloudpickle") is not None:
        return scheme.with_code()
    try:
        pickle.dumps(scheme)
    except (pickle.PicklingError, AttributeError, TypeError):
        cure = "install cloudpickle, define it at the top of a module, or use workers=1"
        raise InvalidInputError("schemes", f"cannot send {scheme.name} to other processes; {cure}") from None
    return scheme
