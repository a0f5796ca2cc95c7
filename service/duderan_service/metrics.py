"""Prometheus metrics. No label holds a caller's text."""

from collections.abc import Callable

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest

_BUCKETS_S = (1e-4, 2.5e-4, 5e-4, 1e-3, 2.5e-3, 5e-3, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)
REFUSAL_REASONS = {
    401: "unauthorized",
    408: "slow_upload",
    413: "too_large",
    499: "client_gone",
    503: "overloaded",
    504: "deadline",
}
UNAVAILABLE = "unavailable"  # a 503 for want of a working worker, and not for overload


class Metrics:
    def __init__(self) -> None:
        registry = self.registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.requests = Counter("duderan_requests", "Requests answered.", ["route", "status"], registry=registry)
        self.stage_s = Histogram(
            "duderan_stage_seconds",
            "Time in each stage of a request.",
            ["stage"],
            buckets=_BUCKETS_S,
            registry=registry,
        )
        self.refusals = Counter("duderan_refusals", "Requests refused or dropped.", ["reason"], registry=registry)
        self.worker_restarts = Counter("duderan_worker_restarts", "Workers lost or replaced.", registry=registry)
        for reason in (*REFUSAL_REASONS.values(), UNAVAILABLE):
            self.refusals.labels(reason)

    def watch(self, name: str, description: str, read: Callable[[], float]) -> None:
        Gauge(f"duderan_{name}", description, registry=self.registry).set_function(read)

    def exposition(self) -> bytes:
        return generate_latest(self.registry)
