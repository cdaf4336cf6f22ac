"""What a call says about its own result: an unconfirmed kappa, or an energy beyond the model's range."""

import contextlib
import contextvars
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from loctk._core.errors import InconclusiveWarning, warn
from loctk._core.result import Result
from loctk._core.types import BoolArray, IntArray

Found = TypeVar("Found", bound=Result)


class Notice(NamedTuple):
    """A warning that was held back."""

    message: str
    category: type[Warning]


_held: contextvars.ContextVar[list[Notice] | None] = contextvars.ContextVar("held", default=None)


@contextlib.contextmanager
def held() -> Iterator[list[Notice]]:
    """Collect this thread's notices instead of warning, so that a call made of many can warn once."""
    notices: list[Notice] = []
    token = _held.set(notices)
    try:
        yield notices
    finally:
        _held.reset(token)


def notify(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn, unless notices are `held`."""
    if (notices := _held.get()) is None:
        warn(message, category)
    else:
        notices.append(Notice(message, category))


class Tuning(NamedTuple):
    """The kappa of a call, and why it is not confirmed: empty if it is, and None if the user gave it."""

    kappa: float
    doubt: str | None

    @property
    def conclusive(self) -> bool | None:
        """For a result."""
        return None if self.doubt is None else not self.doubt

    def marked(self, result: Found) -> Found:
        """A result with its ``conclusive``, and any doubt among its ``parameters``."""
        parameters = {**result.parameters, **({"doubt": self.doubt} if self.doubt else {})}
        changes: dict[str, Any] = {"conclusive": self.conclusive, "parameters": parameters}
        return attrs.evolve(result, **changes)

    def warn(self, reading: str) -> None:
        """Give the `InconclusiveWarning`, if one is due. ``reading`` is such as "the marker 1"."""
        if self.doubt:
            notify(
                f"The automatic kappa, {self.kappa:.3g}, could not be confirmed, so {reading} may be wrong. "
                f"{self.doubt}",
                InconclusiveWarning,
            )

    def report(self, marker: IntArray, resolved: BoolArray) -> None:
        """As `warn`, for these markers."""
        if self.doubt:
            values = np.unique(marker[resolved] if resolved.any() else marker).tolist()
            self.warn(f"the marker {values[0]}" if len(values) == 1 else f"the markers {values}")


def warn_if_out_of_range(parameters: Mapping[str, Any], energies: ArrayLike) -> None:
    """A lattice may record ``parameters["valid_energies"]``, with a ``low``, a ``high`` and a ``reason``."""
    valid = parameters.get("valid_energies")
    if not isinstance(valid, Mapping):
        return
    low, high = (
        end if valid.get(name) is None else valid[name] for name, end in (("low", -np.inf), ("high", np.inf))
    )
    values = np.ravel(energies)
    outside = values[(values < low) | (values > high)]
    if outside.size:
        ends = f", {low:.4g} to {high:.4g}" if low <= high else ""
        notify(
            f"The energy {outside[0]:g} is outside the range of this model{ends}. {valid.get('reason', '')}"
        )
