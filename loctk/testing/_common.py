"""The checks that every kind of part must pass, and the means to write the others."""

import abc
import copy
import io
import pickle
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, ClassVar, TypeVar, cast

import attrs
import numpy as np
from scipy import sparse

from loctk._core.interfaces import Nonlinearity
from loctk._core.symmetries import Symmetries
from loctk._core.system import System
from loctk._core.types import ComplexArray

Case = TypeVar("Case")
#: A method's name, and its arguments by name and in order.
Call = tuple[str, dict[str, Any]]
#: How a part says that it is not meant for a system. `InputError` is a `ValueError`.
REFUSALS = (KeyError, NotImplementedError, ValueError)


class Fault(Exception):
    """What is wrong with a part, and how to mend it."""


@attrs.frozen
class TermOnly(Nonlinearity):
    """A nonlinearity without its shortcuts."""

    part: Nonlinearity

    @property
    def hermitian(self) -> bool:  # type: ignore[override]
        return self.part.hermitian

    def term(self, system: System, psi: ComplexArray) -> Any:
        return self.part.term(system, psi)


def require(condition: object, fault: str) -> None:
    """Raise `Fault` unless the condition holds."""
    if not condition:
        raise Fault(fault)


def first_accepted(attempts: Iterable[Callable[[], Case]], reasons: list[Exception]) -> list[Case]:
    """The result of the first attempt that the part does not refuse, if any. Refusals join ``reasons``."""
    for attempt in attempts:
        try:
            return [attempt()]
        except REFUSALS as error:
            reasons.append(error)
    return []


def no_system(reasons: list[Exception]) -> Fault:
    """The fault of a part that refused every system."""
    reason = f" ({type(reasons[0]).__name__}: {reasons[0]})" if reasons else ""
    return Fault(
        f"it accepts no system tried{reason}. Pass one that it is meant for: check(part, system=...)."
    )


def _leaves(value: Any) -> Iterator[Any]:
    """The arrays, matrices and numbers in a value."""
    if isinstance(value, System | Symmetries):
        yield from _leaves(
            [item for name, item in attrs.asdict(value, recurse=False).items() if name != "parameters"]
        )
    elif isinstance(value, Mapping):
        yield from _leaves([value[key] for key in sorted(value)])
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _leaves(item)
    elif sparse.issparse(value):
        yield sparse.csr_array(cast(Any, value))
    elif isinstance(value, np.ndarray | np.number | int | float | complex):
        yield np.asarray(value)


def alike(first: Any, second: Any, tolerance: float = 0.0) -> bool:
    """Whether two values hold the same numbers, to a tolerance relative to each array's largest."""
    ones, others = list(_leaves(first)), list(_leaves(second))
    if [leaf.shape for leaf in ones] != [leaf.shape for leaf in others]:
        return False
    return all(
        abs(one - other).max() <= tolerance * abs(one).max()
        if one.dtype.kind in "fc"
        else not (one != other).sum()
        for one, other in zip(ones, others, strict=True)
        if 0 not in one.shape
    )


def _copy(value: Any) -> Any:
    if not (isinstance(value, np.ndarray | System) or sparse.issparse(value)):
        return value
    twin = copy.deepcopy(value)
    if isinstance(twin, System):  # Let a part write to it, so that the check for that can name the fault.
        twin.hamiltonian.data.flags.writeable = twin.positions.flags.writeable = True
    return twin


def _copies(arguments: dict[str, Any]) -> dict[str, Any]:
    return {name: _copy(value) for name, value in arguments.items()}


def _round_trip(part: object) -> object:
    """The part after pickling. A class defined inside a function, as in a test, is taken as known."""

    class Writer(pickle.Pickler):
        def persistent_id(self, value: object) -> str | None:
            return "class" if value is type(part) and "<locals>" in type(part).__qualname__ else None

    class Reader(pickle.Unpickler):
        def persistent_load(self, name: object) -> type:
            return type(part)

    stream = io.BytesIO()
    Writer(stream).dump(part)
    return Reader(io.BytesIO(stream.getvalue())).load()


class Checks(abc.ABC):
    """The checks of one part. Each raises `Fault`, or returns ``NotImplemented`` if it does not apply."""

    #: The methods that are this interface's own checks, in order. Each may rely on those before it.
    names: ClassVar[tuple[str, ...]]
    #: The arguments that the interface passes by keyword.
    keywords: ClassVar[tuple[str, ...]] = ()
    takes_system: ClassVar[bool] = False

    def __init__(self, part: Any, system: System | None) -> None:
        self.part, self.given = part, system

    @abc.abstractmethod
    def calls(self) -> list[Call]:
        """A valid call of each of the part's methods."""

    def _apply(self, part: object, method: str, arguments: dict[str, Any]) -> Any:
        leading = (value for name, value in arguments.items() if name not in self.keywords)
        return getattr(part, method)(*leading, **{name: arguments[name] for name in self.keywords})

    def call(self, method: str, /, **arguments: Any) -> Any:
        """Call the part on copies of the arguments, so that one fault does not show up as another."""
        return self._apply(self.part, method, _copies(arguments))

    def inputs_unchanged(self) -> object:
        calls = [call for call in self.calls() if call[1]]
        for method, arguments in calls:
            used = _copies(arguments)
            self._apply(self.part, method, used)
            for name, value in arguments.items():
                require(alike(value, used[name]), f"{method} changes its argument {name}. Work on a copy.")
        return None if calls else NotImplemented

    def repeatable(self) -> None:
        for method, arguments in self.calls():
            first = copy.deepcopy(list(_leaves(self.call(method, **arguments))))
            require(
                alike(first, self.call(method, **arguments), 1e-7),
                f"two equal calls of {method} give different results. Keep no state between calls, and take "
                "random numbers from a seed that is one of the part's parameters.",
            )

    def pickling(self) -> None:
        try:
            twin = _round_trip(self.part)
        except Exception as error:
            raise Fault(
                f"it cannot be pickled, and so cannot go to another process ({error}). Keep only numbers, "
                "arrays and module-level functions in its fields."
            ) from error
        for method, arguments in self.calls():
            require(
                alike(self.call(method, **arguments), self._apply(twin, method, _copies(arguments)), 1e-7),
                f"after pickling, {method} gives another result. Keep every setting in a field that is "
                "pickled.",
            )
