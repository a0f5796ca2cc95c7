"""Errors as RFC 9457 problem details."""

from collections.abc import Iterable
from http import HTTPStatus

from pydantic import BaseModel, Field

from duderan import DuderanError

MEDIA_TYPE = "application/problem+json"
MOST_FAULTS = 10
BODY = "the body"  # how a complaint about the whole of it begins
_MOST_QUOTED_CHARACTERS = 60

Path = tuple[str | int, ...]


class Fault(BaseModel):
    """One thing that is wrong with a request."""

    pointer: str = Field(description="JSON Pointer into the body; empty for the body as a whole or the query.")
    detail: str = Field(description="What is wrong there, and the likely cause.")
    parameter: str | None = Field(None, description="The query parameter, if the fault is in one.")

    def __str__(self) -> str:
        place = self.parameter or self.pointer
        return f"{place}: {self.detail}" if place else self.detail


class Problem(BaseModel):
    """Why a request was not answered (RFC 9457)."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[Fault] = Field(description=f"At most {MOST_FAULTS}.")


class ProblemError(DuderanError):
    """A request was refused. `problem` has the HTTP `status`, and `errors` that name each field at fault."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.problem = problem

    def __str__(self) -> str:
        return self.problem.detail

    def body(self) -> bytes:
        return self.problem.model_dump_json(exclude_none=True).encode()


def refusal(status: int, detail: str, path: Path = ()) -> ProblemError:
    return refusal_for(status, [Fault(pointer=pointer(path), detail=detail)])


def refusal_for(status: int, faults: list[Fault], total: int = 0) -> ProblemError:
    """`total` counts the faults if not all are given."""
    others = max(total, len(faults)) - 1
    detail = f"{faults[0]}" + (f" (and {others} more)" if others else "")
    return ProblemError(
        Problem(title=HTTPStatus(status).phrase, status=status, detail=detail, errors=faults[:MOST_FAULTS])
    )


def pointer(path: Iterable[str | int]) -> str:
    return "".join("/" + shortened(str(part)).replace("~", "~0").replace("/", "~1") for part in path)


def shortened(text: str) -> str:
    """Callers' text is cut, so that an error stays small however large the request."""
    return text if len(text) <= _MOST_QUOTED_CHARACTERS else text[:_MOST_QUOTED_CHARACTERS] + "..."
