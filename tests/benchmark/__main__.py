"""Measure loctk beside its peers, check that their answers agree, and print a Markdown table.

    python tests/benchmark [topic ...] [--plot FILE] [--against CHECKOUT]

Each topic runs in a new process, on one thread unless its row says otherwise. The status is 1 if a topic
fails, as it does when two answers differ. A bar that is missed shows in the table only.

MUMPS, PARDISO and pfapack are used if they are installed. On Debian:

    apt-get install libmumps-seq-dev libopenblas0-pthread pkg-config gfortran
    pip install python-mumps mkl pfapack

Without OpenBLAS, MUMPS would be timed on the slow reference BLAS.
"""

import argparse
import importlib.metadata
import os
import pkgutil
import platform
import subprocess
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmark import peers
from benchmark.measuring import fresh, timed

#: Each function returns rows of (work, bar, measured, met). A row with no verdict has None for ``met``.
TOPICS = {
    "maps": "maps:run",
    "scaling": "scaling:run",
    "threads": "threads:run",
    "whole-haldane": "whole:haldane",
    "whole-3d": "whole:insulator",
    "whole-mos2": "whole:mos2",
    "materials-mos2": "materials:mos2",
    "materials-crystal": "materials:crystal",
    "materials-growth": "materials:growth",
    "materials-3d": "materials:insulator",
    "whole-stiff": "whole:stiff",
    "whole-small": "whole:small_insulator",
    "defaults-kappa": "defaults:kappa",
    "defaults-crystal": "defaults:crystal",
    "defaults-3d": "defaults:cube",
    "z2": "z2:run",
    "gain": "gain:run",
    "dynamics": "dynamics:run",
    "newton": "newton:run",
    "building": "building:run",
    "reading": "reading:run",
    "start": "start:run",
    "compiling": "start:compiling",
}


def _machine():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    model = next((line.partition(":")[2].strip() for line in lines if line.startswith("model name")), None)
    hardware = [model or platform.machine(), f"{os.cpu_count()} cores", platform.system()]
    if hasattr(os, "getloadavg"):
        hardware.append(f"{os.sysconf('SC_PHYS_PAGES') * os.sysconf('SC_PAGE_SIZE') / 1e9:.0f} GB")
        hardware.append(f"load {os.getloadavg()[0]:.1f} at the start")
    versions = [f"{name} {importlib.metadata.version(name)}" for name in ("loctk", "numpy", "scipy", "numba")]
    others = [f"{peer.name} ({peer.version() or 'not installed'})" for peer in peers.OPTIONAL]
    return (
        f"- Hardware: {', '.join(hardware)}\n"
        f"- Versions: Python {platform.python_version()}, {', '.join(versions)}\n"
        f"- Peers: dense LAPACK, SciPy, {', '.join(others)}\n"
    )


def _line(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def _measure(topic, target, *arguments):
    """A topic's rows, or None if it fails. Its traceback has then been printed."""
    try:
        seconds, rows = timed(fresh, pkgutil.resolve_name(f"benchmark.{target}"), *arguments)
    except subprocess.CalledProcessError:
        return None
    print(f"({topic} took {seconds:.0f} s)", file=sys.stderr)
    return rows


def main():
    parser = argparse.ArgumentParser(
        "python tests/benchmark", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("topics", nargs="*", metavar="topic", help=f"{', '.join(TOPICS)}, or a name's start")
    parser.add_argument(
        "--plot", metavar="FILE", type=Path, help="also draw the cost of a probe against size"
    )
    parser.add_argument(
        "--against", metavar="CHECKOUT", type=Path, help='add the topic "against": the maps beside its own'
    )
    arguments = parser.parse_args()
    if arguments.against and not (arguments.against / "loctk").is_dir():
        parser.error(f"no folder {arguments.against / 'loctk'}")
    targets = {"against": ("against:run", arguments.against.resolve())} if arguments.against else {}
    targets |= {name: (target,) for name, target in TOPICS.items()}
    # "plot" is there for drawing the picture and nothing else.
    known = [*targets, "plot"] if arguments.plot else list(targets)
    if unknown := [start for start in arguments.topics if not any(name.startswith(start) for name in known)]:
        parser.error(f"no topic {unknown[0]}: choose from {', '.join(known)}")
    if arguments.plot and not arguments.plot.parent.is_dir():
        parser.error(f"no folder {arguments.plot.parent}")
    topics = [name for name in targets if name.startswith(tuple(arguments.topics) or "")]

    print(_machine())
    failed, heading = [], None
    for topic in topics:
        columns = (
            ("First call", "Compile time") if topic == "compiling" else ("Work", "Bar", "Measured", "Met")
        )
        if columns != heading:
            print(end="\n" if heading else "")
            _line(*columns)
            _line(*["---"] * len(columns))
            heading = columns
        rows = _measure(topic, *targets[topic])
        if rows is None:
            failed.append(topic)
            rows = [(topic, "", "**FAILED**", False)]
        for work, bar, measured, met in rows:
            verdict = "" if met is None else "yes" if met else "**no**"
            _line(*((work, measured) if topic == "compiling" else (work, bar, measured, verdict)))
    if arguments.plot and _measure("plot", "plot:draw", arguments.plot) is None:
        failed.append("plot")
    return f"Failed: {', '.join(failed)}" if failed else 0


if __name__ == "__main__":
    sys.exit(main())
