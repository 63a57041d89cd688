"""A mean, a variance and a distribution, taken together."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from riskengine.arrays import Floats
from riskengine.models.garch.parts.errors import Errors
from riskengine.models.garch.parts.mean import Mean
from riskengine.models.garch.parts.part import Part, Values
from riskengine.models.garch.parts.variance import Integrated, Variance

MAX_CORE_SIZE = 14


@dataclass(frozen=True)
class Specification:
    mean: Mean
    variance: Variance
    errors: Errors

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Kept, because every fit looks its kernels up by it."""
        return hash(self.parts)

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        return self.mean, self.variance, self.errors

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(name for part in self.parts for name in part.names)

    @cached_property
    def size(self) -> int:
        """The number of free parameters."""
        return sum(part.size for part in self.parts)

    @cached_property
    def is_in_core(self) -> bool:
        """A kernel grows with the square of its parameters, and only EGARCH(1, 1) has an exact guard."""
        variance = self.variance
        return self.size <= MAX_CORE_SIZE and not (variance.is_logarithmic and variance.states > 1)

    @cached_property
    def is_in_arch(self) -> bool:
        return not self.mean.states and not isinstance(self.variance, Integrated)

    @cached_property
    def has_kinks(self) -> bool:
        """Under EGARCH, |z| bends the likelihood sharply wherever mu equals one of the returns."""
        return self.variance.is_logarithmic and self.mean.has_constant

    @cached_property
    def starts(self) -> Floats:
        """Each part's starts, with the other parts at their first."""
        return self._combined([part.starts for part in self.parts])

    @cached_property
    def more_starts(self) -> Floats:
        return self._combined([part.starts[:1] + part.more_starts for part in self.parts])[1:]

    @staticmethod
    def _combined(starts: list[list[list[float]]]) -> Floats:
        firsts = [mine[0] for mine in starts]
        varied = [
            [*firsts[:n], start, *firsts[n + 1 :]] for n, mine in enumerate(starts) for start in mine[1:]
        ]
        return np.array([list(itertools.chain(*start)) for start in [firsts, *varied]])

    @cached_property
    def constraints(self) -> Floats:
        """Rows (a, b) of a.x >= b."""
        rows = []
        for part, columns in zip(self.parts, self._free, strict=True):
            for weights, bound in part.constraints:
                rows.append(np.append(np.zeros(self.size), bound))
                rows[-1][columns] = weights
        return np.array(rows)

    @cached_property
    def _free(self) -> list[slice]:
        return _slices([part.size for part in self.parts])

    @cached_property
    def _named(self) -> list[slice]:
        return _slices([len(part.names) for part in self.parts])

    def divide(self, point: Any) -> list[Any]:
        """A list of jets, or an array of [window, parameter], by part."""
        return [point[columns] if isinstance(point, list) else point[:, columns] for columns in self._free]

    def from_search(self, found: Values) -> Values:
        values = []
        for part, mine in zip(self.parts, self._free, strict=True):
            values += part.from_search(found[mine])
        return values

    def points(self, found: Floats) -> Floats:
        """`from_search` for [window, coordinate]."""
        return _table(self.from_search(_columns(found)))

    def natural(self, point: Floats, centre: Floats, scale: Floats) -> Floats:
        """Centre and scale are [window, 1]."""
        given, units, values = _columns(point), _units(centre, scale), []
        for part, mine in zip(self.parts, self._free, strict=True):
            values += part.natural(given[mine], *units)
        return _table(values)

    def point(self, natural: Floats, centre: Floats, scale: Floats) -> Floats:
        given, units, values = _columns(natural), _units(centre, scale), []
        for part, mine in zip(self.parts, self._named, strict=True):
            values += part.point(given[mine], *units)
        return _table(values)

    def jacobian(self, point: Floats, centre: Floats, scale: Floats) -> Floats:
        """Of the natural parameters in the free ones, as [window, natural, free]."""
        count, size = point.shape
        stepped = (point[:, None] + 1e-30j * np.eye(size)).reshape(-1, size)
        moved = self.natural(stepped, centre.repeat(size, axis=0), scale.repeat(size, axis=0))
        return (moved.imag * 1e30).reshape(count, size, len(self.names)).transpose(0, 2, 1).copy()


def _columns(table: Floats) -> Values:
    """Those of a single window are plain numbers, on which arithmetic is many times as fast as on arrays."""
    return table.tolist()[0] if len(table) == 1 else list(table.T)


def _units(centre: Floats, scale: Floats) -> Values:
    """NumPy's own numbers, since a scale may be zero."""
    return [centre[0, 0], scale[0, 0]] if len(scale) == 1 else [centre[:, 0], scale[:, 0]]


def _table(columns: Values) -> Floats:
    return np.column_stack(columns) if isinstance(columns[0], np.ndarray) else np.array([columns])


def _slices(sizes: list[int]) -> list[slice]:
    return [slice(*ends) for ends in itertools.pairwise(itertools.accumulate(sizes, initial=0))]
