"""The query of a request."""

import math
from typing import Annotated, TypeVar
from urllib.parse import parse_qsl

from pydantic import Field

from duderan import PowerMethod, Scheme
from duderan.annealing.budget import DEFAULT_BUDGET_MS, SearchOptions
from duderan_service import limits
from duderan_service.wire.explain import validate
from duderan_service.wire.fields import ANY_CASE, Strict, optional, within

Query = TypeVar("Query", bound=Strict)

# For a deadline, slow on purpose; and for the queue, about what a slow host takes.
_MOST_MS_PER_STEP, _USUAL_MS_PER_STEP = 1e-2, 3e-4


class EvaluationOptions(Strict):
    strict: bool = Field(False, description="Answer 422 in place of any warning.")


class DecisionOptions(EvaluationOptions):
    """A scheme ignores those of the others, so that a caller can vary it alone. The decision's `notices` say so."""

    scheme: Annotated[Scheme, ANY_CASE] = Field(
        Scheme.SPA_SM_OPA,
        description="One of the paper's five schemes, the joint search, or strongest: what a RAN does unaided.",
    )
    power_method: Annotated[PowerMethod, ANY_CASE] = Field(
        PowerMethod.NEWTON,
        description="For spa-sm-opa: Newton's method, or the paper's Algorithms 3 and 4, which take seconds.",
    )
    budget_ms: Annotated[float, within("budget_ms", limits.BUDGET_MS)] | None = optional(
        f"For joint: milliseconds for the whole solve. {DEFAULT_BUDGET_MS:g} unless max_steps or period_ms is given."
    )
    period_ms: Annotated[float, within("period_ms", limits.BUDGET_MS)] | None = optional(
        "For every scheme: milliseconds for all of the server's work, from the request's first byte. "
        "joint searches for what is left, unless budget_ms or max_steps ends it sooner."
    )
    max_steps: Annotated[int, within("max_steps", limits.MAX_STEPS)] | None = optional(
        "For joint: stop after this many steps. Without budget_ms, a seed then repeats exactly."
    )
    seed: Annotated[int, within("seed")] = Field(0, description="For joint.")
    handover_cost_s: Annotated[float, within("handover_cost_s")] = Field(
        0.0, description="For joint: seconds charged for each change of station from `current`, per direction."
    )
    coupled: bool = Field(False, description="For joint: one station for both directions of each device.")
    energy_cost_s_per_j: Annotated[float, within("energy_cost_s_per_j")] = Field(
        0.0, description="For joint: seconds charged for each joule of `energy_j`, times the device's `energy_weight`."
    )

    @property
    def search_s(self) -> float:
        """How long the caller has asked the search to run, at most."""
        if self.scheme is not Scheme.JOINT:
            return 0.0
        end_ms = SearchOptions(self.budget_ms, self.max_steps, period_ms=self.period_ms).end_ms(self.scheme, 0.0)
        return (end_ms if end_ms < math.inf else (self.max_steps or 0) * _MOST_MS_PER_STEP) / 1000

    @property
    def expected_search_s(self) -> float:
        """Until the first of its limits."""
        return min(self.search_s, math.inf if self.max_steps is None else self.max_steps * _USUAL_MS_PER_STEP / 1000)


def read_query(model: type[Query], query: bytes) -> Query:
    """A parameter that is left empty takes its default."""
    return validate(model, dict(parse_qsl(query.decode(errors="replace"))), in_query=True)
