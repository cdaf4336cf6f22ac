"""What a sweep returns."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import attrs
import numpy as np

from loctk._core.errors import InputError
from loctk._core.result import Result
from loctk._core.types import Array, BoolArray, FloatArray, IntArray
from loctk._probing.results import markers_found
from loctk._probing.sweeps.samples import Reading, Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import Dataset


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Sweep(Result):
    """The marker and gap at one probe, against the parameters of a model.

    Attributes
    ----------
    marker, gap, resolved
        As in `Probe`, with one array axis for each entry of ``axes``. See also `mean`.
    axes
        The values of each parameter, by name, in the arrays' order.
    kappas, energies
        The kappa and the probe's energy at each point, of the same shape.
    gap_error
        A bound on the error of every ``gap``, as an energy.
    conclusive
        Whether the automatic kappa was confirmed for the sample at each point. None if kappa was given.
    marker_error
        The standard error of each ``marker`` of a `mean`, and otherwise None.
    """

    marker: IntArray | FloatArray
    gap: FloatArray | None
    resolved: BoolArray
    axes: Mapping[str, Array]
    kappas: FloatArray
    energies: FloatArray
    gap_error: float = 0.0
    conclusive: BoolArray | None = None
    marker_error: FloatArray | None = None

    def mean(self, name: str) -> "Sweep":
        """The average over one parameter, such as a seed: a sweep without that axis.

        Its ``marker`` is the mean of the resolved markers, or NaN if there is none, and ``marker_error`` is
        their standard deviation over the root of their number, or NaN for fewer than two. ``gap``, ``kappas``
        and ``energies`` are means too. ``resolved`` and ``conclusive`` hold where they do for every sample.
        """
        if not isinstance(name, str) or name not in self.axes:
            known = ", ".join(map(repr, self.axes)) or "none"
            raise InputError(f"The sweep has no parameter {name!r:.60} to average over. It has: {known}.")
        axis = list(self.axes).index(name)
        counted = self.resolved if self.marker_error is None else np.isfinite(self.marker)
        count = counted.sum(axis)
        with np.errstate(invalid="ignore"):
            marker = np.sum(self.marker, axis, where=counted) / count
            squares = np.sum((self.marker - np.expand_dims(marker, axis)) ** 2, axis, where=counted)
            error = np.sqrt(squares / (count * (count - 1)))

        def averaged(values: FloatArray) -> FloatArray:
            """Equal values stay exactly as they are."""
            return np.asarray(values.min(axis) + (values - values.min(axis, keepdims=True)).mean(axis))

        earlier = self.parameters.get("mean over", {})
        return Sweep(
            marker=np.asarray(marker),
            marker_error=np.asarray(error),
            gap=None if self.gap is None else averaged(self.gap),
            resolved=np.asarray(self.resolved.all(axis)),
            conclusive=None if self.conclusive is None else np.asarray(self.conclusive.all(axis)),
            axes={other: values for other, values in self.axes.items() if other != name},
            kappas=averaged(self.kappas),
            energies=averaged(self.energies),
            gap_error=self.gap_error,
            parameters={**self.parameters, "mean over": {**earlier, name: self.axes[name].tolist()}},
        )

    def plot(
        self,
        quantity: Literal["marker", "gap", "marker_error"] = "marker",
        *,
        ax: "Axes | None" = None,
        **at: float | str,
    ) -> "Axes":
        """Draw the phase diagram of the ``"marker"``, the ``"gap"``, or a mean's ``"marker_error"``.

        A sweep with more than two axes is sliced at the values given by name, such as ``seed=0``, and else
        through its middle. Returns the axes.
        """
        from loctk._plots.sweep import plot_sweep

        return plot_sweep(self, quantity, at, ax=ax)

    def to_xarray(self) -> "Dataset":
        """An ``xarray.Dataset`` of the arrays, with the parameters as axes."""
        from loctk._files.packages.xarray import to_xarray

        return to_xarray(self)

    def __repr__(self) -> str:
        parts = [f"{name}: {len(values)}" for name, values in self.axes.items()]
        if self.marker_error is None:
            parts.append(markers_found(self.marker, self.resolved))
        elif not self.axes:
            parts.append(f"mean marker {self.marker:.3g} +/- {self.marker_error:.2g}")
        else:
            ends = (end.reduce(self.marker, axis=None) for end in (np.fmin, np.fmax))
            parts.append("mean markers {:.3g} to {:.3g}".format(*ends))
        if self.conclusive is not None and not self.conclusive.all():
            parts.append(f"{np.count_nonzero(~self.conclusive)} inconclusive")
        return f"Sweep({', '.join(parts)})"


def gathered(
    axes: Mapping[str, Array],
    samples: Sequence[Sample],
    readings: Sequence[Reading],
    record: Mapping[str, Any],
) -> Sweep:
    """The sweep of these readings, whose samples come in C order. ``record`` holds the call's arguments."""
    shape = [len(values) for name, values in axes.items() if name != "energy"]

    def grid(rows: Sequence[object]) -> Array:
        """From one value for each sample, or one for each of its energies."""
        values = np.array(rows).reshape(*shape, -1)
        if "energy" not in axes:
            return values.reshape(shape)
        values = np.broadcast_to(values, (*shape, len(axes["energy"])))
        return np.moveaxis(values, -1, list(axes).index("energy")).copy()

    doubts, first = [reading.doubt for reading in readings], readings[0]
    return Sweep(
        marker=grid([reading.marker for reading in readings]),
        gap=None if first.gap is None else grid([reading.gap for reading in readings]),
        resolved=grid([reading.resolved for reading in readings]),
        conclusive=grid([not doubt for doubt in doubts]) if isinstance(record["kappa"], str) else None,
        gap_error=max(reading.gap_error for reading in readings),
        axes=axes,
        kappas=grid([reading.kappa for reading in readings]),
        energies=grid([sample.energies for sample in samples]),
        parameters={**record}
        | ({"system": {"energy": first.energy}} if first.energy else {})
        | ({"doubt": next(filter(None, doubts))} if any(doubts) else {}),
    )
