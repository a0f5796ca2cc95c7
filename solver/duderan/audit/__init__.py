"""Scoring an allocation from elsewhere, and listing the rules that it breaks."""

from duderan.audit.rules import Rule, Violation
from duderan.audit.scoring import Audit, evaluate

__all__ = ["Audit", "Rule", "Violation", "evaluate"]
