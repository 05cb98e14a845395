"""Functions that share a pool of backup servers."""

from .alike import evaluate_group
from .allocation import allocate

__all__ = ["allocate", "evaluate_group"]
