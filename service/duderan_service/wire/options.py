"""The query of a request."""

from typing import Annotated, TypeVar
from urllib.parse import parse_qsl

from pydantic import Field

from duderan import PowerMethod, Scheme
from duderan.joint.search import DEFAULT_BUDGET_MS
from duderan_service import limits
from duderan_service.wire.explain import validate
from duderan_service.wire.fields import ANY_CASE, Strict, optional, within

Query = TypeVar("Query", bound=Strict)

# Slow on purpose: it sets a deadline.
_MS_PER_STEP = 1e-3


class EvaluationOptions(Strict):
    strict: bool = Field(False, description="Answer 422 in place of any warning.")


class DecisionOptions(EvaluationOptions):
    """Those for `joint` are ignored by the other schemes, so that a caller can vary the scheme alone."""

    scheme: Annotated[Scheme, ANY_CASE] = Field(
        Scheme.SPA_SM_OPA, description="One of the paper's five schemes, or the joint search."
    )
    power_method: Annotated[PowerMethod, ANY_CASE] = Field(
        PowerMethod.NEWTON,
        description="For spa-sm-opa: Newton's method, or the paper's Algorithms 3 and 4, which take seconds.",
    )
    budget_ms: Annotated[float, within("budget_ms", limits.BUDGET_MS)] | None = optional(
        f"For joint: milliseconds for the whole solve. {DEFAULT_BUDGET_MS:g} unless max_steps is given."
    )
    max_steps: Annotated[int, within("max_steps", limits.MAX_STEPS)] | None = optional(
        "For joint: stop after this many steps. Without budget_ms, a seed then repeats exactly."
    )
    seed: Annotated[int, within("seed")] = Field(0, description="For joint.")
    handover_cost_s: Annotated[float, within("handover_cost_s")] = Field(
        0.0, description="For joint: seconds charged for each change of station from `current`, per direction."
    )

    @property
    def search_s(self) -> float:
        """How long the caller has asked the search to run, at most."""
        if self.scheme is not Scheme.JOINT:
            return 0.0
        if self.budget_ms is None:
            return (DEFAULT_BUDGET_MS if self.max_steps is None else self.max_steps * _MS_PER_STEP) / 1000
        return self.budget_ms / 1000


def read_query(model: type[Query], query: bytes) -> Query:
    """A parameter that is left empty takes its default."""
    return validate(model, dict(parse_qsl(query.decode(errors="replace"))), in_query=True)
