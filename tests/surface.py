"""The public names and signatures. After a deliberate change: ``python tests/surface.py``."""

import importlib
import inspect
from pathlib import Path
from typing import Any

import attrs

import loctk

RECORD = Path(__file__).with_name("project") / "public_api.txt"
MODULES = ("loctk", "loctk.linalg", "loctk.testing", "loctk.validators")
REGISTRIES = ("lattices", "nonlinearities", "clifford_reps", "solvers", "integrators")


def public_names(module):
    """Those in ``__all__``, or else those that the module does not merely borrow from another package."""
    if hasattr(module, "__all__"):
        return sorted(set(module.__all__) - {"__version__"})
    owners = {name: getattr(value, "__module__", "") for name, value in vars(module).items()}
    own = (name for name, owner in owners.items() if module is loctk or owner == module.__name__)
    return sorted(name for name in own if not name.startswith("_"))


def _signature(function):
    """Without annotations, which read differently in each version of Python and NumPy."""
    signature = inspect.signature(function)
    parameters = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"]
    return str(inspect.Signature(parameters))


def _members(name, cls):
    fields = {field.name for field in attrs.fields(cls)} if attrs.has(cls) else set()
    ours = [base for base in cls.__mro__ if base.__module__.startswith("loctk")]
    for member in sorted(fields.union(*map(vars, ours))):
        if not member.startswith("_") or member == "__call__":
            value = getattr(cls, member, None)
            method = member not in fields and (inspect.isfunction(value) or inspect.ismethod(value))
            abstract = "  # abstract" * getattr(value, "__isabstractmethod__", False)
            yield f"{name}.{member}{_signature(value) if method else ''}{abstract}"


def _describe(name, value):
    if inspect.isclass(value):
        bases = [
            base.__name__ for base in value.__mro__[1:] if base is ValueError or hasattr(loctk, base.__name__)
        ]
        built = inspect.isfunction(value.__init__) and not getattr(value, "_is_protocol", False)
        yield f"{name}{_signature(value) if built else ''}  # class{' of ' * bool(bases)}{', '.join(bases)}"
        yield from _members(name, value)
    elif inspect.isfunction(value):
        yield f"{name}{_signature(value)}"
    elif not inspect.ismodule(value):
        yield name


def surface():
    """One line for each public name, member and built-in part."""
    lines = []
    for module in map(importlib.import_module, MODULES):
        for name in public_names(module):
            lines += _describe(f"{module.__name__}.{name}", getattr(module, name))
    for kind in REGISTRIES:
        registry = getattr(loctk, kind)
        lines.append(f"loctk.{kind}.register{_signature(registry.register)}")
        ours = {name: cls for name, cls in registry.items() if cls.__module__.startswith("loctk_builtin")}
        lines += [f"loctk.{kind}[{name!r}]{_signature(ours[name])}" for name in sorted(ours)]
    return lines


def vague():
    """The public annotations that are plain ``Any``, other than a part's free ``**parameters``."""
    values = [getattr(m, name) for m in map(importlib.import_module, MODULES) for name in public_names(m)]
    values += [type(getattr(loctk, kind)) for kind in REGISTRIES]
    values += [part for kind in REGISTRIES for part in getattr(loctk, kind).values()]
    found = set()
    for value in values:
        if not getattr(value, "__module__", "").startswith(("loctk.", "loctk_builtin")):
            continue
        members = {"": value} if inspect.isfunction(value) else {}
        for base in getattr(value, "__mro__", ()):
            if base.__module__.startswith("loctk"):
                members = vars(base) | members
                found |= {
                    (value.__name__, key, hint)
                    for key, hint in inspect.get_annotations(base).items()
                    if hint is Any
                }
        for name, member in members.items():
            function = getattr(member, "fget", None) or getattr(member, "__func__", member)
            if inspect.isfunction(function) and (
                not name.startswith("_") or name in ("__init__", "__call__")
            ):
                hints = inspect.get_annotations(function).items()
                found |= {
                    (f"{value.__name__}.{name}", key, hint) for key, hint in hints if hint in (Any, "Any")
                }
    return sorted(
        {
            f"{owner}: {key}"
            for owner, key, _ in found
            if key[0] != "_" and (key, owner[-9:]) != ("parameters", ".__call__")
        }
    )


if __name__ == "__main__":
    RECORD.write_text("\n".join(surface()) + "\n", "utf-8")
