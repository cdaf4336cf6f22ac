"""Imports run one way, plugins use only public names, and ``import loctk`` stays light."""

import ast
import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import loctk
from surface import public_names

ROOT = Path(__file__).resolve().parents[2]
#: From the bottom up. A module belongs to the longest of these that its name starts with, and may import from
#: that and from any earlier row.
LAYERS = [
    {"_core"},
    {"_kernels"},
    {"validators", "linalg"},
    {"_probing.routes", "_probing.assembly"},
    {"_probing.jobs"},
    {"_probing", "_crystals"},
    {"_nonlinear.equation"},
    {"_nonlinear.modes"},
    {"_nonlinear.topology", "_nonlinear.continuation"},
    {"_nonlinear"},
    {"_dynamics"},
    {"_model", "_sweeps"},
    {"_files"},
    {"__init__"},
    {"_plots"},
    {"_paper", "testing"},
    {"_cli"},
    {"__main__"},
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}
PUBLIC_MODULES = {"loctk", "loctk.linalg", "loctk.testing", "loctk.validators"}
#: The one private module that the built-in plugins may use.
SIMD = "loctk._kernels.simd"


def layer_of(module):
    return max((name for name in RANK if f"{module}.".startswith(f"{name}.")), key=len, default="__init__")


def hands_over(function, target):
    """The one exception: methods that pass a result up to be drawn or stored, by a lazy import."""
    return {
        "_plots": function.startswith(("plot", "animate", "snapshots")),
        "_files": function in ("save", "to_xarray"),
    }.get(target, False)


def imports(node, function=""):
    """Each imported dotted name, with the function that imports it. Annotations' imports are left out."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Import):
            yield from ((alias.name, function) for alias in child.names)
        elif isinstance(child, ast.ImportFrom):
            assert not child.level, "Imports are absolute."
            yield from ((f"{child.module}.{alias.name}", function) for alias in child.names)
        elif not (isinstance(child, ast.If) and ast.unparse(child.test) == "TYPE_CHECKING"):
            yield from imports(child, child.name if isinstance(child, ast.FunctionDef) else function)


def wrong_way(layer, source):
    for name, function in imports(ast.parse(source)):
        package, _, module = name.partition(".")
        target = layer_of(module)
        upward = package == "loctk" and target != layer and RANK[target] >= RANK[layer]
        if package.startswith("loctk_") or (upward and not hands_over(function, target)):
            yield name


def private_uses(source):
    tree = ast.parse(source)
    names = [name for node in ast.walk(tree) for name, _ in imports(ast.Module([node], []))]
    names += [ast.unparse(node) for node in ast.walk(tree) if isinstance(node, ast.Attribute)]
    for name in set(names):
        parts = re.match(r"[\w.]*", name)[0].split(".")
        if parts[0] == "loctk":
            private = any(part.startswith("_") and not part.endswith("__") for part in parts)
            module = ".".join(parts[:2])
            if len(parts) > 2 and module in PUBLIC_MODULES:
                private |= parts[2] not in public_names(importlib.import_module(module))
            if private or not (module in PUBLIC_MODULES or hasattr(loctk, parts[1])):
                yield name


def test_imports_run_one_way():
    faults = []
    for path in (ROOT / "loctk").rglob("*.py"):
        layer = layer_of(".".join(path.relative_to(ROOT / "loctk").with_suffix("").parts))
        if path != ROOT / "loctk" / "__init__.py":
            assert layer != "__init__", f"{path} has no layer."
            faults += [
                f"{path.relative_to(ROOT)}: {name}" for name in wrong_way(layer, path.read_text("utf-8"))
            ]
    assert not faults


@pytest.mark.parametrize(
    "source",
    [
        "from loctk._nonlinear import Model",
        "def probe():\n    from loctk._plots import style",
        "from loctk._plots.maps import plot_map",
        "from loctk._crystals import cut",
        "import loctk",
        "from loctk import Model",
        "import loctk_builtin.lattices",
    ],
)
def test_an_import_the_wrong_way_would_be_seen(source):
    assert list(wrong_way("_probing", source))


def test_plugins_use_only_public_names():
    paths = [
        *(ROOT / "plugins").glob("loctk_builtin/**/*.py"),
        *ROOT.glob("plugins/example/loctk_example/*.py"),
    ]
    assert paths
    uses = [(path, name) for path in paths for name in private_uses(path.read_text("utf-8"))]
    assert not [
        (path, name) for path, name in uses if not (name.startswith(SIMD) and "loctk_builtin" in path.parts)
    ]


def test_no_route_knows_another_and_no_kernel_knows_the_engine():
    folders = [path for path in (ROOT / "loctk/_probing/routes").glob("[a-z]*") if path.is_dir()]
    assert len(folders) >= 3
    for path in (ROOT / "loctk/_probing/routes").rglob("*.py"):
        others = tuple(f"loctk._probing.routes.{one.name}." for one in folders if one != path.parent)
        assert not [
            name for name, _ in imports(ast.parse(path.read_text("utf-8"))) if name.startswith(others)
        ]
    for path in (ROOT / "loctk/_kernels").glob("*.py"):
        assert not re.search(r"\b(kappa|window|probe)s?\b", path.read_text("utf-8")), path


@pytest.mark.parametrize(
    "source",
    ["from loctk._core import inputs", "loctk._core.inputs", "from loctk.validators import real_number"],
)
def test_a_private_name_in_a_plugin_would_be_seen(source):
    assert list(private_uses(source))


def test_no_submodule_shares_a_name_with_something_public():
    modules = {f"loctk.{path.stem}" for path in (ROOT / "loctk").iterdir() if path.name[0] not in "_."}
    assert modules - {"loctk.py"} == PUBLIC_MODULES - {"loctk"}


def test_neither_the_import_nor_a_look_up_loads_anything_heavy():
    script = (
        "import sys, loctk\n"
        "print(*sys.modules)\n"
        "loctk.lattices['haldane'](nx=2, ny=2).build()\n"
        "print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    imported, looked_up = (set(line.split()) for line in done.stdout.splitlines())
    heavy = {"matplotlib", "numba", "tqdm", "xarray", "dask", "scipy.optimize", "scipy.integrate", "scipy.io"}
    assert not heavy & looked_up
    assert "loctk_builtin" in looked_up - imported
