"""The search over causal orders that all DAG estimators share. Only the family score differs."""

from .orders import Candidate, Stage, score_orders, search_orders

__all__ = ["Candidate", "Stage", "score_orders", "search_orders"]
