"""The chain model: the chance that some stage has too few working lanes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..dependencies import DependsOn
from ..errors import ModelTooLargeError
from .circuit import Circuit, Shape, TooManyStatesError
from .states import Floats
from .structure import Reach, Stage, Structure

WORK = 2e7
"""About how many multiplications one evaluation may take before states are dropped."""
MAX_LANES_TIMES_SPARES = 10**8
_BATCH_WORK = 5e7
_NUMBERS_AT_ONCE = 2**19
_SMALL_WORK, _SMALL_LANES = 1e5, 40


@dataclass(frozen=True, slots=True)
class ChainResult:
    unavailability: float
    """The upper bound, if the evaluation is bounded."""
    bounds: tuple[float, float] | None
    """None if the evaluation is exact."""
    redirection_probability: float
    """That a primary lane is down in a backup stage that has spares."""
    decoding_probability: float
    """That a primary lane of a coding stage is down, and every coding stage has the lanes that it needs."""


class Chain:
    """A chain prepared once, to be evaluated at many sets of probabilities.

    Arrays hold each component's own unavailability, in the order of `components`, on their last axis.

    >>> chain = Chain([Stage(["a", "b"])], {"a": ["rack"], "b": ["rack"]})
    >>> chain.components
    ('a', 'rack', 'b')
    >>> chain.unavailability([[0.1, 0.0, 0.1], [0.1, 0.5, 0.1]]).round(6).tolist()
    [0.01, 0.505]
    """

    def __init__(
        self, stages: Sequence[Stage], depends_on: DependsOn | None = None, *, work: float = WORK
    ) -> None:
        if not stages:
            raise ValueError("a chain needs at least one stage")
        self._depends_on = depends_on or {}
        self._work = work
        self._structure = Structure(stages, self._depends_on)
        self._shape: Shape = tuple((len(stage.lanes), stage.spares) for stage in stages)
        self._reach = tuple(self._structure.reach.values())
        self._bounded = lru_cache(2)(lambda work, rarity: Circuit(self._shape, self._reach, work, rarity))
        self.components = self._structure.components

    def evaluate(self, unavailability: ArrayLike) -> ChainResult:
        """Evaluate one set of probabilities."""
        point = self._checked(unavailability)
        low, high = self.bounds(point).tolist()
        decoding = 0.0
        if self._coded:
            indices, coded = self._coded
            short = high if coded is self else float(coded.unavailability(point[indices]))
            decoding = max(_any_down(point[self._primaries["coding"]]) - short, 0.0)
        exact = high - low <= 1e-12 * high
        return ChainResult(
            high, None if exact else (low, high), _any_down(point[self._primaries["backup"]]), decoding
        )

    def unavailability(self, unavailability: ArrayLike) -> Floats:
        """Return the chain's unavailability, or its upper bound, for each set of probabilities."""
        return self.bounds(unavailability)[1]

    def bounds(self, unavailability: ArrayLike) -> Floats:
        """Return the lower and the upper bound on a new first axis. They are equal if it is exact."""
        given = self._checked(unavailability)
        rows = given.reshape(-1, given.shape[-1])
        circuit = self._exact or self._likeliest(rows.mean(0), self._work)
        return _bounds(circuit, rows).reshape(2, *given.shape[:-1])

    def gains(self, unavailability: ArrayLike) -> Floats:
        """Return how far the unavailability would fall if each component in turn never failed.

        The model is linear in each component, so one pass back through the evaluation gives them all.
        """
        point = self._checked(unavailability)
        circuit = self._circuit_for(point)
        with np.errstate(divide="ignore"):
            return np.maximum(point * circuit.slopes(point[:, None]), 0.0)

    def approximately(self, batch: Floats, near: Floats) -> Floats:
        """Evaluate a batch, (rows, components), in a fraction of a second: exactly, if that allows.

        Otherwise the value at `near` is scaled by the change in a coarser bound, or in the last resort by
        a power law with the right slopes.
        """
        circuit = self._circuit_for(near)
        if circuit.work * len(batch) <= _BATCH_WORK:
            return _bounds(circuit, batch)[1]
        anchor = _bounds(circuit, near[None])[1, 0]
        coarse = self._likeliest(near, _SMALL_WORK)
        if coarse.work * len(batch) <= 2 * _BATCH_WORK:
            rough = _bounds(coarse, np.vstack((near, batch)))[1]
            return np.minimum(rough[1:] * (anchor / rough[0] if rough[0] else 1.0), 1.0)
        gains = self.gains(near)
        if not 0 < anchor < 1 or not gains.any():
            return np.full(len(batch), anchor)
        growth = batch @ np.divide(gains, near, out=np.zeros(len(near)), where=near > 0) / gains.sum()
        with np.errstate(over="ignore"):
            hazard = -np.log1p(-anchor)
            return -np.expm1(-hazard * growth ** (gains.sum() / (hazard * (1 - anchor))))

    def work(self, near: Floats) -> float:
        """Return about how many multiplications one evaluation takes."""
        return self._circuit_for(near).work

    @cached_property
    def _exact(self) -> Circuit | None:
        size = sum(lanes * spares for lanes, spares in self._shape)
        if size > MAX_LANES_TIMES_SPARES:
            raise ModelTooLargeError(
                f"lanes times spares come to {size:,} over the stages, and the limit is "
                f"{MAX_LANES_TIMES_SPARES:,}; split the service, or make one lane of several components"
            )
        small = len(self._structure.lanes) <= _SMALL_LANES and size <= _SMALL_LANES
        return (_shared_exact_circuit if small else _exact_circuit)(self._shape, self._reach, self._work)

    def _circuit_for(self, near: Floats) -> Circuit:
        return self._exact or self._likeliest(near, self._work)

    def _likeliest(self, near: Floats, work: float) -> Circuit:
        # Rounded, so that drifting estimates keep their circuit.
        rarity = np.rint(-np.log10(np.maximum(near, 1e-20))).astype(int)
        return self._bounded(work, tuple(rarity.tolist()))

    @cached_property
    def _primaries(self) -> Mapping[str, list[int]]:
        """For each protection, the components whose failure calls on it."""
        structure = self._structure
        names: dict[str, set[str]] = {"backup": set(), "coding": set()}
        for stage, span in zip(structure.stages, structure.spans, strict=True):
            if stage.spares or stage.protection == "coding":
                names[stage.protection].update(*(structure.lanes[lane] for lane in span[: stage.need]))
        return {
            protection: [index for index, name in enumerate(self.components) if name in found]
            for protection, found in names.items()
        }

    @cached_property
    def _coded(self) -> "tuple[list[int], Chain] | None":
        """The coding stages as a chain of their own, and where its components are in this one."""
        stages = [stage for stage in self._structure.stages if stage.protection == "coding"]
        if not any(stage.spares for stage in stages):
            return None
        coded = self if len(stages) == len(self._shape) else Chain(stages, self._depends_on, work=self._work)
        index = {name: position for position, name in enumerate(self.components)}
        return [index[name] for name in coded.components], coded

    def _checked(self, unavailability: ArrayLike) -> Floats:
        given = np.asarray(unavailability, float)
        if given.shape[-1:] != (len(self.components),):
            raise ValueError(f"give {len(self.components)} unavailabilities, one for each of `components`")
        if given.size and not (given.min() >= 0 and given.max() <= 1):
            raise ValueError("every unavailability must be from 0 to 1")
        return given


def evaluate_chain(
    stages: Sequence[Stage], unavailability: Mapping[str, float], depends_on: DependsOn | None = None
) -> ChainResult:
    """Return the chance that some stage has fewer working lanes than it needs.

    Components fail independently, each with its own `unavailability`, and one is also down while anything
    in its `depends_on` is. The result is exact where the shared components have up to some tens of thousands
    of distinct states. Beyond that it has `bounds`, and the time stays within about a second. Nested sharing
    within a stage (hosts in racks in sites) adds no states: such a stage takes O(lanes * spares).

    This generalises Engelmann and Jukan, "A Combinatorial Reliability Analysis of Generic Service Function
    Chains in Data Center Networks" (2021), and equations 2 and 4 to 6 of Engelmann, Jukan and Pries, "On
    Coding for Reliable VNF Chaining in DCNs" (2019).

    >>> stages = [Stage(["fw1", "fw2"]), Stage(["nat1", "nat2"])]
    >>> hosts = {"fw1": ["s1"], "nat1": ["s1"], "fw2": ["s2"], "nat2": ["s2"]}
    >>> down = dict.fromkeys(hosts, 0.01) | {"s1": 0.001, "s2": 0.001}
    >>> round(evaluate_chain(stages, down, hosts).unavailability, 9)
    0.00024035
    """
    chain = Chain(stages, depends_on)
    if missing := [name for name in chain.components if name not in unavailability]:
        raise ValueError(f"no unavailability is given for {', '.join(missing[:5])}")
    return chain.evaluate([unavailability[name] for name in chain.components])


def _exact_circuit(shape: Shape, reach: tuple[Reach, ...], work: float) -> Circuit | None:
    try:
        return Circuit(shape, reach, work, None)
    except TooManyStatesError:
        return None


# A platform's small chains have few distinct structures. Large circuits are not kept beyond their chain.
_shared_exact_circuit = lru_cache(256)(_exact_circuit)


def _bounds(circuit: Circuit, rows: Floats) -> Floats:
    step = max(1, _NUMBERS_AT_ONCE // circuit.size)
    with np.errstate(divide="ignore"):
        if 0 < len(rows) <= step:
            return circuit.bounds(rows.T)
        bounds = np.empty((2, len(rows)))
        for start in range(0, len(rows), step):
            bounds[:, start : start + step] = circuit.bounds(rows[start : start + step].T)
    return bounds


def _any_down(unavailability: Floats) -> float:
    with np.errstate(divide="ignore"):
        return abs(float(np.expm1(np.log1p(-unavailability).sum())))
