"""`duderan serve` and `duderan compile`."""

from typing import Annotated, Any

from pydantic import ValidationError
from typer import Option

import duderan
from duderan.loading.warm import is_disabled
from duderan_service.settings import Settings
from duderan_toolkit.cli.terminal import explaining_compilation, say


def _flag(name: str, description: str) -> Any:
    default = Settings.model_fields[name].default
    return Option(help=description, show_default=str(default) if isinstance(default, str | int | float) else False)


def serve(
    host: Annotated[str | None, _flag("host", "The address to listen on.")] = None,
    port: Annotated[int | None, _flag("port", "0 picks a free one, which the log names.")] = None,
    workers: Annotated[int | None, _flag("workers", "Worker processes; by default one a core, up to 8.")] = None,
    max_queue: Annotated[int | None, _flag("max_queue", "Requests that may wait; more get a 503.")] = None,
    max_wait_ms: Annotated[float | None, _flag("max_wait_ms", "Expected wait beyond which requests get a 503.")] = None,
    deadline_s: Annotated[
        float | None, _flag("deadline_s", "Seconds beyond its budget after which a solve gets a 504.")
    ] = None,
    api_key: Annotated[str | None, _flag("api_key", "Demand this bearer key. The variable keeps it out of ps.")] = None,
    scheduler: Annotated[str | None, _flag("scheduler", "Send solves to this Dask scheduler.")] = None,
    log_level: Annotated[str | None, _flag("log_level", "debug, info, warning or error.")] = None,
) -> None:
    """Run the controller.

    Each flag overrides a variable of the same name, such as DUDERAN_MAX_QUEUE for --max-queue.
    """
    given: dict[str, Any] = {name: value for name, value in locals().items() if value is not None}
    settings = settings_from(given)
    from duderan_service import server

    server.serve(settings)


def settings_from(given: dict[str, Any]) -> Settings:
    """A bad value is named by the flag or the variable that it came from."""
    try:
        return Settings(**given)
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0])
        source = f"--{name.replace('_', '-')}" if name in given else f"DUDERAN_{name.upper()}"
        raise duderan.InvalidInputError(source, fault["msg"]) from None


def compile_kernels() -> None:
    """Compile the kernels now, so that later commands start at once."""
    if is_disabled():
        raise duderan.InvalidInputError("NUMBA_DISABLE_JIT", "must not be set, since nothing is compiled while it is")
    with explaining_compilation():
        duderan.warm_up()
    say("The kernels are compiled.")
