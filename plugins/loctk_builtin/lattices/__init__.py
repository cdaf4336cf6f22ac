"""The built-in entries of `loctk.lattices`."""

import loctk
from loctk_builtin.lattices.aperiodic import Amorphous, Quasicrystal
from loctk_builtin.lattices.chern import Hofstadter, QiWuZhang
from loctk_builtin.lattices.cubic import Cubic
from loctk_builtin.lattices.dirac import Dirac
from loctk_builtin.lattices.floquet import Floquet
from loctk_builtin.lattices.haldane import Haldane
from loctk_builtin.lattices.maxwell import Maxwell
from loctk_builtin.lattices.schrodinger import Schrodinger
from loctk_builtin.lattices.spin_orbit import BHZ, KaneMele, StrongInsulator
from loctk_builtin.lattices.ssh import SSH
from loctk_builtin.lattices.superconductors import ChiralDWave, ChiralPWave, Kitaev


@loctk.hookimpl
def loctk_lattices() -> dict[str, type[loctk.Lattice]]:
    """Announce them by name."""
    return {
        "haldane": Haldane,
        "ssh": SSH,
        "kitaev": Kitaev,
        "qwz": QiWuZhang,
        "hofstadter": Hofstadter,
        "p_ip": ChiralPWave,
        "d_id": ChiralDWave,
        "kane_mele": KaneMele,
        "bhz": BHZ,
        "strong_ti": StrongInsulator,
        "amorphous": Amorphous,
        "quasicrystal": Quasicrystal,
        "dirac": Dirac,
        "cubic": Cubic,
        "maxwell": Maxwell,
        "schrodinger": Schrodinger,
        "floquet": Floquet,
    }
