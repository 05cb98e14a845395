"""A service of stages, each of which needs enough of its lanes, on any graph of dependencies."""

from .chain import Chain, ChainResult, evaluate_chain
from .structure import Stage

__all__ = ["Chain", "ChainResult", "Stage", "evaluate_chain"]
