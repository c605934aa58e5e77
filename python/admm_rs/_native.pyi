from collections.abc import Iterable
from typing import Any, ClassVar, Protocol, Self, SupportsIndex, TypeAlias, final

from numpy.typing import ArrayLike

from ._result import Array, ConicResult, QpResult

__all__ = ["Cone", "Conic", "Qp", "pack", "unpack"]

class _Sparse(Protocol):
    def tocsc(self) -> Any: ...

_Matrix: TypeAlias = ArrayLike | _Sparse

@final
class Qp:
    def __new__(
        cls,
        P: _Matrix | None,
        q: ArrayLike,
        A: _Matrix | None = None,
        l: ArrayLike | None = None,
        u: ArrayLike | None = None,
        *,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        constant: float | None = None,
        polish: bool = True,
        iterative: bool = False,
    ) -> Self: ...
    def update(
        self,
        *,
        P: _Matrix | None = None,
        q: ArrayLike | None = None,
        A: _Matrix | None = None,
        l: ArrayLike | None = None,
        u: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> None: ...
    def warm_start(
        self, x: ArrayLike, duals: ArrayLike | None = None, bound_duals: ArrayLike | None = None
    ) -> None: ...
    def solve(
        self,
        *,
        tolerance: float | None = None,
        max_iterations: SupportsIndex | None = None,
        time_limit: float | None = None,
        verbose: bool = False,
    ) -> QpResult: ...

@final
class Conic:
    def __new__(
        cls,
        c: ArrayLike,
        A: _Matrix,
        b: ArrayLike,
        cones: Iterable[Cone],
        *,
        P: _Matrix | None = None,
        constant: float | None = None,
        polish: bool = True,
        iterative: bool = False,
        decompose: bool = True,
    ) -> Self: ...
    def update(
        self,
        *,
        c: ArrayLike | None = None,
        A: _Matrix | None = None,
        b: ArrayLike | None = None,
        cones: Iterable[Cone] | None = None,
        P: _Matrix | None = None,
    ) -> None: ...
    def warm_start(self, x: ArrayLike, duals: ArrayLike | None = None) -> None: ...
    def solve(
        self,
        *,
        tolerance: float | None = None,
        max_iterations: SupportsIndex | None = None,
        time_limit: float | None = None,
        verbose: bool = False,
    ) -> ConicResult: ...

@final
class Cone:
    __hash__: ClassVar[None]  # type: ignore[assignment]
    @staticmethod
    def zero(rows: SupportsIndex) -> Cone: ...
    @staticmethod
    def free(rows: SupportsIndex) -> Cone: ...
    @staticmethod
    def non_negative(rows: SupportsIndex) -> Cone: ...
    @staticmethod
    def box(lower: ArrayLike, upper: ArrayLike) -> Cone: ...
    @staticmethod
    def second_order(rows: SupportsIndex) -> Cone: ...
    @staticmethod
    def rotated(rows: SupportsIndex) -> Cone: ...
    @staticmethod
    def semidefinite(side: SupportsIndex) -> Cone: ...
    @staticmethod
    def exponential() -> Cone: ...
    @staticmethod
    def dual_exponential() -> Cone: ...
    @staticmethod
    def power(weights: ArrayLike, rows: SupportsIndex | None = None) -> Cone: ...
    @staticmethod
    def dual_power(weights: ArrayLike, rows: SupportsIndex | None = None) -> Cone: ...
    @property
    def rows(self) -> int: ...
    def __eq__(self, other: object, /) -> bool: ...

def pack(matrix: _Matrix) -> Array: ...
def unpack(rows: ArrayLike) -> Array: ...
