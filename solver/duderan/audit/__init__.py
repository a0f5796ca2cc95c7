"""Scoring an allocation from elsewhere, and listing the rules that it breaks."""

from duderan.audit.scoring import Audit, evaluate
from duderan.model.violation import Rule, Violation

__all__ = ["Audit", "Rule", "Violation", "evaluate"]
