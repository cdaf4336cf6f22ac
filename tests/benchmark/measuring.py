"""Clocks, fresh processes and the wording of figures."""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path

_THREADS = ("LOCTK", "NUMBA", "OMP", "OPENBLAS", "MKL")
_CHILD = """
import pickle, sys
from pathlib import Path
function, arguments = pickle.loads(Path(sys.argv[1]).read_bytes())
Path(sys.argv[1]).write_bytes(pickle.dumps(function(*arguments)))
"""


def timed(function, *arguments):
    """Wall-clock seconds, and the answer."""
    began = time.perf_counter()
    answer = function(*arguments)
    return time.perf_counter() - began, answer


def best(function, *arguments, repeats=5, budget=4.0):
    """As `timed`, for the fastest of several calls. No new call starts after ``budget`` seconds."""
    times = []
    while len(times) < repeats and sum(times) < budget:
        seconds, answer = timed(function, *arguments)
        times.append(seconds)
    return min(times), answer


def python(*arguments, threads=1, checkout=None, **variables):
    """What a new interpreter prints, with each library held to so many threads, and loctk from a checkout."""
    first = [str(checkout), str(checkout / "plugins")] if checkout else []
    path = filter(None, [str(Path(__file__).resolve().parents[1]), *first, os.environ.get("PYTHONPATH")])
    variables |= {f"{library}_NUM_THREADS": str(threads) for library in _THREADS}
    variables |= {"VECLIB_MAXIMUM_THREADS": str(threads), "PYTHONPATH": os.pathsep.join(path)}
    command = [sys.executable, *arguments]
    return subprocess.run(
        command, env=os.environ | variables, cwd=checkout, check=True, stdout=subprocess.PIPE
    ).stdout


def fresh(function, *arguments, threads=1, checkout=None):
    """``function(*arguments)`` in a new process."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "call")
        path.write_bytes(pickle.dumps((function, arguments)))
        python("-c", _CHILD, str(path), threads=threads, checkout=checkout)
        return pickle.loads(path.read_bytes())


def peak_bytes():
    """The most memory that this process has had resident."""
    status = Path("/proc/self/status")
    # On Linux, getrusage starts from the peak of the parent process.
    for line in status.read_text().splitlines() if status.exists() else []:
        if line.startswith("VmHWM:"):
            return 1024 * int(line.split()[1])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def figure(value):
    """A number to three digits, or whole if it has more."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def duration(seconds):
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{figure(seconds * scale)} {unit}"


def ratio(first, second, show=duration):
    return f"{figure(first / second)} times ({show(first)} against {show(second)})"


def memory_row(work, peak):
    return f"{work}: peak memory", "under 2 GB", f"{peak / 1e9:.2f} GB", peak < 2e9


def skipped(work, bar, reason):
    """A row that was not measured, and so is neither met nor missed."""
    return work, bar, f"skipped: {reason}", None
