"""Read the lattice, the centres and the settings in the ``wt.in`` of WannierTools."""

import re
from pathlib import Path

import numpy as np

from loctk._core.errors import InputError, warn
from loctk._core.types import FloatArray
from loctk._files.text.decoding import Rows, number, read_text
from loctk._files.text.fortran import Records, logical, namelist_values
from loctk._files.wannier90.centres import Centres, spin_orders
from loctk._files.wannier90.geometry import BOHR

_HARTREE = 27.211386245988
#: The values of ``Package`` for which WannierTools takes the spins of the hoppings to alternate.
_INTERLEAVED = re.compile(r"qe|quantum-?espresso|pwscf|vasp6", re.I)
_FIELDS = ("Electric_field_in_eVpA", "Symmetrical_Electric_field_in_eVpA")


class WannierToolsInput:
    """The namelists and cards of a ``wt.in``. A card is parsed only when it is asked for."""

    def __init__(self, path: Path) -> None:
        text = read_text(path)
        self.path, self._values, self._rows = path, namelist_values(text), Rows(path, text, "!#")
        self._cards: dict[str, int] = {}
        for at, line in enumerate(self._rows.lines):
            self._cards.setdefault(line.split()[0].rstrip(",:").upper(), at)

    @property
    def hoppings_file(self) -> Path:
        """The file that ``Hrfile`` names."""
        return self.path.parent / (self._values.get("hrfile") or "wannier90_hr.dat")

    @property
    def fermi_energy(self) -> float | None:
        """``E_FERMI`` in eV, if it is given."""
        return number(self._values.get("e_fermi", ""))

    @property
    def energy_unit(self) -> float:
        """The unit of the hoppings in eV. Only the sparse files of OpenMX have another."""
        sparse = any(logical(self._values.get(name, "")) for name in ("is_sparse_hr", "is_sparse"))
        return _HARTREE if sparse and self._values.get("package") == "OPENMX" else 1.0

    def require_plain_hoppings(self) -> None:
        """Name whatever makes WannierTools' Hamiltonian differ from that of the file of hoppings."""
        if not logical(self._values.get("orthogonal_basis", "t")):
            raise InputError(
                f"{self.path} sets Orthogonal_Basis = F, so the hoppings need the overlap in "
                f"{self._values.get('overlapfile', 'its Overlapfile'):.80}, which from_wannier90 does not "
                "read. Build both matrices of the flake, and pass them to System(H, positions, overlap=S)."
            )
        added = [name for name in _FIELDS if number(self._values.get(name.lower(), ""))]
        added += ["Add_Zeeman_Field"] * logical(self._values.get("add_zeeman_field", ""))
        if added:
            warn(f"{self.path} sets {' and '.join(added)}, which loctk does not add to the hoppings.")

    def _card(self, *names: str) -> Records | None:
        at = next((self._cards[name] for name in names if name in self._cards), None)
        return None if at is None else Records(self._rows, at + 1, len(self._rows))

    def _unit(self, card: Records) -> float:
        word = card.word("the unit of the lattice")
        if not re.match("ang|\xe5|a$|bohr", word):
            raise card.fault("expected the unit of the lattice: Angstrom or Bohr.")
        return BOHR if word.startswith("bohr") else 1.0

    def lattice(self) -> FloatArray | None:
        """The lattice vectors in ångström."""
        if (card := self._card("LATTICE")) is None:
            return None
        unit = self._unit(card)
        return unit * card.vectors(3, "three lattice vectors")

    def _is_direct(self, card: Records) -> bool:
        word = card.word("Direct or Cartesian")
        if not word.startswith(("d", "frac", "car")):
            raise card.fault("expected Direct or Cartesian.")
        return word[0] != "c"

    def _atoms(self, size: int) -> tuple[FloatArray, bool] | None:
        """The atom of each projector, and whether its coordinates are direct."""
        atoms, projectors = self._card("ATOM_POSITIONS"), self._card("PROJECTORS", "PROJECTOR")
        if atoms is None or projectors is None:
            return None
        (count,) = atoms.numbers(1, "the number of atoms")
        if count < 1 or count % 1:
            raise atoms.fault("expected the number of atoms.")
        direct = self._is_direct(atoms)
        places = atoms.vectors(int(count), f"{count:.0f} atoms, each a name and three numbers", labelled=True)
        counts = projectors.numbers(len(places), f"a number of projectors for each of {len(places)} atoms")
        if (counts < 0).any() or (counts % 1).any() or size not in (counts.sum(), 2 * counts.sum()):
            raise projectors.fault(
                f"these are {counts.sum():g} projectors, but the hoppings have {size} orbitals. They must be "
                "as many, or half as many with spin."
            )
        if size > 1000 * len(self._rows):
            raise projectors.fault(f"{size:,} orbitals are too many for {len(places)} atoms.")
        return np.repeat(places, counts.astype(int), axis=0), direct

    def centres(self, lattice: FloatArray, size: int) -> Centres | None:
        """The card ``WANNIER_CENTRES``, or else the atoms of the projectors, in the order of the hoppings."""
        interleaved = bool(_INTERLEAVED.search(self._values.get("package", "")))
        spinful = (number(self._values.get("soc", "")) or 0) > 0
        if card := self._card("WANNIER_CENTRES", "WANNIER_CENTERS"):
            direct, listed = self._is_direct(card), []
            while card.at_number():
                listed.append(card.numbers(3, "a Wannier centre"))
            places = np.reshape(listed, (-1, 3))
        elif atoms := self._atoms(size):
            (places, direct), spinful = atoms, size > len(atoms[0])
            places = np.tile(places, (1 + spinful, 1))
        else:
            return None
        cell = self._card("LATTICE")
        unit = 1.0 if direct or cell is None else self._unit(cell)
        places = places @ lattice if direct else places
        # WannierTools lists all spins up first, but users also paste centres in the order of the hoppings.
        orders = spin_orders(places) if spinful else {}
        places = orders["interleaved"] if orders and interleaved else places
        readings = {f"with the spins {name}": other for name, other in orders.items()}
        if unit != 1:
            # The manual gives no unit. Centres are copied in ångström, and atoms typed as the lattice is.
            readings = {"in ångström": places, "in Bohr": places * unit}
            places = places if card else places * unit
        return Centres(places, str(self.path), self.path, readings, atomic=card is None, doubtful=unit != 1)
