"""The exceptions that loctk raises, and its warnings."""

import inspect
import warnings

from loctk._core.types import ComplexArray


class LoctkError(Exception):
    """Base of every error that loctk raises."""


class InputError(LoctkError, ValueError):
    """An argument or a file is not valid. The message gives the value, the rule and the remedy."""


class SymmetryError(InputError):
    """A symmetry that was declared, or that the class needs, does not hold."""


class ConvergenceError(LoctkError):
    """An iteration or an integration did not reach an answer that can be trusted.

    Attributes
    ----------
    psi
        The last iterate, shape ``(n,)``, or None if there was none.
    energy, residual
        Its energy and residual, where they are defined.
    """

    def __init__(
        self,
        message: str,
        psi: ComplexArray | None = None,
        energy: float | None = None,
        residual: float | None = None,
    ) -> None:
        super().__init__(message)
        self.psi = psi
        self.energy = energy
        self.residual = residual


class PluginError(LoctkError):
    """A plugin cannot be found or loaded, raised an error, or broke its interface's contract."""


class InconclusiveWarning(UserWarning):
    """An automatic kappa could not be confirmed. The marker was read, but may not be that of the phase."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line of the user's code that called into loctk, however deep this call is."""
    frame, level = inspect.currentframe(), 1
    while frame is not None:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in ("loctk", "loctk_builtin", "attr", "contextlib", "functools"):
            break
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
