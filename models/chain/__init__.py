"""A service of stages, each of which needs enough of its lanes, on any graph of dependencies."""

from .chain import ChainResult, evaluate_chain
from .structure import Stage

__all__ = ["ChainResult", "Stage", "evaluate_chain"]
