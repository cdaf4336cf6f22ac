"""The values in a stored file, as JSON data and arrays."""

import functools
import inspect
import json
import math
import sys
from collections.abc import Iterator, Mapping
from typing import Any, cast

import attrs
import numpy as np
from scipy import sparse

from loctk._core.errors import InputError
from loctk._core.result import Result
from loctk._core.symmetries import Symmetries
from loctk._core.version import __version__
from loctk._files.archives import Archive, compressed_rows

_EXTRAS = ("Family.bifurcations", "Family.growth_rate", "Scan.single_bonds")


def stored_kinds() -> dict[str, type]:
    """The classes that a file may hold. A kind's name is that of its class, wherever the class lives."""
    kinds: dict[str, type] = {"Symmetries": Symmetries}
    waiting = Result.__subclasses__()
    while waiting:
        cls = waiting.pop()
        waiting += cls.__subclasses__()
        # attrs replaces each class by a copy with slots, and the original lingers as a subclass.
        ours = cls.__module__.startswith("loctk.") and not cls.__name__.startswith("_")
        if ours and getattr(sys.modules[cls.__module__], cls.__name__, None) is cls:
            kinds[cls.__name__] = cls
    return kinds


def _stored_fields(cls: Any) -> list[Any]:
    return [field for field in attrs.fields(cls) if field.init and not field.metadata.get("transient")]


@functools.cache
def _defaults(cls: Any) -> dict[str, Any]:
    """What each argument of a class becomes when it is left out."""
    given = {name: parameter.default for name, parameter in inspect.signature(cls).parameters.items()}
    for field in _stored_fields(cls):
        if isinstance(field.default, cast(Any, attrs.Factory)) and not field.default.takes_self:
            given[field.alias] = field.default.factory()
    return given


def _is_default(value: Any, default: Any) -> bool:
    if type(value) is not type(default):
        return False
    if isinstance(value, np.ndarray):
        return bool(value.dtype == default.dtype and np.array_equal(value, default))
    if isinstance(value, tuple | list | dict):
        return not value and not default
    return bool(value == default)


def _chosen_fields(value: Any, cls: Any) -> Iterator[tuple[str, Any]]:
    """The fields that are not at their defaults.

    A release refuses a field that it does not know. So it opens a newer file unless something would be lost.
    """
    for field in _stored_fields(cls):
        if not _is_default(item := getattr(value, field.name), _defaults(cls)[field.alias]):
            yield field.name.lstrip("_"), item


def _is_extra(kind: str, name: str, value: Any) -> bool:
    """Whether a release that does not know this field may pass over it, and misread nothing."""
    return f"{kind}.{name}" in _EXTRAS or (name == "conclusive" and bool(np.all(value)))


class Encoder:
    """Turns a value into JSON data, and sets its arrays aside."""

    def __init__(self) -> None:
        self.arrays: dict[str, Any] = {}
        self._names: dict[int, str] = {}
        self._kinds = set(stored_kinds().values())

    def _array(self, value: Any, place: str) -> str:
        if value.dtype.kind not in "biufcSU":
            raise InputError(f"Cannot save {place}: it is an array of {value.dtype}, not of numbers or text.")
        if id(value) not in self._names:
            name = place if place not in self.arrays else f"{place}.{len(self.arrays)}"
            self._names[id(value)], self.arrays[name] = name, value
        return self._names[id(value)]

    def _entries(self, items: Any, place: str) -> dict[str, Any]:
        def inner(key: Any) -> str:
            if not isinstance(key, str):
                raise InputError(f"Cannot save {place}: its key {key!r:.60} is not a string.")
            return ".".join(filter(None, (place, key[:60] if key.isidentifier() else "item")))

        return {key: self.encode(item, inner(key)) for key, item in items}

    def encode(self, value: Any, place: str = "") -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": repr(value)}
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, complex):
            return {"complex": [self.encode(value.real), self.encode(value.imag)]}
        if isinstance(value, np.ndarray):
            return {"array": self._array(value, place)}
        if sparse.issparse(value):
            matrix = cast(Any, value).tocsr()
            names = ("data", "indices", "indptr")
            parts = {name: self._array(getattr(matrix, name), f"{place}.{name}") for name in names}
            return {"csr": {"shape": [int(length) for length in matrix.shape], **parts}}
        if isinstance(value, list | tuple):
            items = [self.encode(item, f"{place}.{at}") for at, item in enumerate(value)]
            return items if isinstance(value, list) else {"tuple": items}
        if isinstance(value, Mapping):
            return {"mapping": self._entries(value.items(), place)}
        for cls in type(value).__mro__:
            if cls in self._kinds:
                chosen = dict(_chosen_fields(value, cls))
                fields = self._entries(chosen.items(), place)
                extras = {
                    name: fields.pop(name) for name in chosen if _is_extra(cls.__name__, name, chosen[name])
                }
                return {
                    "object": {"kind": cls.__name__, "fields": fields}
                    | ({"extras": extras} if extras else {})
                }
        raise InputError(
            f"Cannot save {place or 'this'}: a {type(value).__name__} is not a number, text, an array or one "
            "of loctk's results."
        )


class Decoder:
    """The inverse of `Encoder`."""

    def __init__(self, archive: Archive, writer: str) -> None:
        self._archive, self._writer = archive, writer
        self._arrays: dict[str, Any] = {}
        self._systems: dict[str, Any] = {}
        self._kinds = stored_kinds()

    def _array(self, name: str) -> Any:
        if name not in self._arrays:
            self._arrays[name] = self._archive.array(name)
        return self._arrays[name]

    def _unknown(self, what: str) -> InputError:
        return InputError(
            f"{self._archive.path} was written by loctk {self._writer:.20} and holds {what:.80}, which loctk "
            f"{__version__} does not know. Upgrade loctk."
        )

    def _object(self, body: dict[str, Any]) -> Any:
        kind, values = body["kind"], body["fields"]
        if kind not in self._kinds:
            raise self._unknown(f"a {kind}")
        aliases = {field.name.lstrip("_"): field.alias for field in _stored_fields(self._kinds[kind])}
        if surplus := sorted(values.keys() - aliases):
            raise self._unknown(f"{kind}.{surplus[0]}")
        values = values | {name: value for name, value in body.get("extras", {}).items() if name in aliases}
        arguments = {aliases[name]: self.decode(value) for name, value in values.items()}
        try:
            repr(value := self._kinds[kind](**arguments))  # A field of the wrong type fails here, not later.
        except InputError as error:
            raise ValueError(f"its {kind} is not valid: {error}") from error
        return value

    def decode(self, node: Any) -> Any:
        if isinstance(node, list):
            return [self.decode(item) for item in node]
        if not isinstance(node, dict):
            return node
        ((tag, body),) = node.items()
        match tag:
            case "float":
                return float(body)
            case "complex":
                return complex(*self.decode(body))
            case "array":
                return self._array(body)
            case "csr":
                data, indices, starts = (self._array(body[name]) for name in ("data", "indices", "indptr"))
                return compressed_rows(data, indices, starts, *body["shape"])
            case "tuple":
                return tuple(self.decode(body))
            case "mapping":
                return {key: self.decode(item) for key, item in body.items()}
            case "object" if body["kind"] == "System":  # The branches of an ensemble share one.
                if (key := json.dumps(body)) not in self._systems:
                    self._systems[key] = self._object(body)
                return self._systems[key]
            case "object":
                return self._object(body)
        raise self._unknown(f"a value tagged {tag!r}")
