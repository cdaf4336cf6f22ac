"""Small models for the tests of files, and writers of each format that share no code with the readers."""

import itertools

import numpy as np
import pytest
from scipy import io, sparse

BOHR = 0.529177210903
HONEYCOMB = np.array([[2.137711, -1.234208, 0], [0, 2.468416, 0], [0, 0, 10]])
SITES = np.array([[1 / 3, 2 / 3, 0.5], [2 / 3, 1 / 3, 0.5]]) @ HONEYCOMB


def haldane_blocks(mass=0.2, t2=0.4 / 27**0.5):
    """H(R) of a Haldane model whose lower band has Berry flux -2 pi."""
    blocks = {
        (0, 0, 0): np.array([[mass / 2, 1], [0, -mass / 2]], complex),
        (1, 0, 0): np.array([[-1j * t2, 0], [1, 1j * t2]]),
        (0, 1, 0): np.array([[-1j * t2, 1], [0, 1j * t2]]),
        (1, 1, 0): np.array([[1j * t2, 0], [0, -1j * t2]]),
    }
    return with_conjugates(blocks)


def with_conjugates(blocks):
    full = dict(blocks)
    for cell, block in blocks.items():
        opposite = tuple(-step for step in cell)
        full[opposite] = full.get(opposite, 0) + block.conj().T
    return full


def random_blocks(size, seed, reach=(1, 1, 1)):
    """Hermitian H(R) with four decimals."""
    rng = np.random.default_rng(seed)
    cells = [cell for cell in itertools.product(*(range(-n, n + 1) for n in reach)) if cell >= (0, 0, 0)]
    return with_conjugates({cell: (rng.normal(size=(size, size, 2)) @ [1, 1j]).round(4) for cell in cells})


def flake(blocks, cells, lattice=HONEYCOMB, centres=SITES):
    """The dense Hamiltonian and the Cartesian positions, cell by cell."""
    grid = list(itertools.product(*map(range, (*cells, 1, 1)[:3])))
    zero = np.zeros((len(centres),) * 2, complex)
    matrix = np.block([[blocks.get((d - a, e - b, f - c), zero) for d, e, f in grid] for a, b, c in grid])
    return matrix, np.concatenate([np.array(cell) @ lattice + centres for cell in grid])[:, : len(cells)]


def _pairs(size, first_fastest=True):
    return [(m, n) if first_fastest else (n, m) for n in range(size) for m in range(size)]


def _counts(blocks, degeneracies):
    weights = list(degeneracies or [1] * len(blocks))
    rows = ["".join(f"{w:5}" for w in weights[at : at + 15]) for at in range(0, len(weights), 15)]
    return [f"{len(next(iter(blocks.values()))):12}", f"{len(blocks):12}", *rows], weights


def _row(values):
    return "".join(f"{value:18.10f}" for value in values)


def hr_text(blocks, degeneracies=None, first_fastest=True):
    lines, weights = _counts(blocks, degeneracies)
    for (cell, block), weight in zip(blocks.items(), weights, strict=False):
        for m, n in _pairs(len(block), first_fastest):
            value = weight * block[m, n]
            lines.append("".join(f"{i:5}" for i in (*cell, m + 1, n + 1)) + _row([value.real, value.imag]))
    return "\n".join([" written on 1Jan2025 at 12:00:00", *lines, ""])


def tb_text(blocks, lattice=HONEYCOMB, centres=SITES, degeneracies=None):
    lines, weights = _counts(blocks, degeneracies)
    for positions in (False, True):
        for (cell, block), weight in zip(blocks.items(), weights, strict=True):
            lines += ["", "".join(f"{i:5}" for i in cell)]
            for m, n in _pairs(len(block)):
                place = centres[m] if m == n and not any(cell) else np.full(3, 0.01)
                values = weight * (place + 0j if positions else np.array([block[m, n]], complex))
                lines.append(f"{m + 1:5}{n + 1:5}" + "".join(f"{v:20.10E}" for v in values.view(float)))
    return "\n".join([" written on 1Jan2025", *map(_row, lattice), *lines, ""])


def wsvec_text(blocks, shifts):
    """``shifts`` maps (R, m, n), with orbitals from 0, to the list of its shifts."""
    lines = ["## written on 1Jan2025 with use_ws_distance=.true."]
    for cell, block in blocks.items():
        for m, n in _pairs(len(block), first_fastest=False):
            mine = shifts.get((cell, m, n), [(0, 0, 0)])
            rows = [(*cell, m + 1, n + 1), (len(mine),), *mine]
            lines += ["".join(f"{i:5}" for i in row) for row in rows]
    return "\n".join([*lines, ""])


def r_text(centres=SITES):
    lines = ["written on 1Jan2025", str(len(centres)), "2"]
    for step, (m, n) in itertools.product((1, 0), _pairs(len(centres))):
        place = centres[m] if m == n and not step else np.full(3, 0.01)
        lines.append(f"{step} 0 0 {m + 1} {n + 1}" + _row((place + 0j).view(float)))
    return "\n".join([*lines, ""])


def win_text(lattice=HONEYCOMB):
    return "\n".join(["num_iter = 20", "begin unit_cell_cart", *map(_row, lattice), "end unit_cell_cart", ""])


def xyz_text(centres=SITES, atoms=("C", "Xe")):
    rows = ["X " + _row(centre) for centre in centres] + [atom + _row([0, 0, 0]) for atom in atoms]
    return "\n".join([f"{len(rows):6}", " Wannier centres", *rows, ""])


def wout_text(lattice=HONEYCOMB, centres=SITES, unit="Ang"):
    scale = {"Ang": 1, "Bohr": 1 / BOHR}[unit]
    lines = [f"      Lattice Vectors ({unit})"]
    lines += [f"   a_{j + 1} " + "".join(f"{v:11.6f}" for v in row) for j, row in enumerate(lattice * scale)]
    for stage, places in (("Initial", centres + 0.3), ("Final", centres)):
        lines.append(f" {stage} State")
        for j, place in enumerate(places * scale):
            inner = ",".join(f"{value:10.6f}" for value in place)
            lines.append(f"  WF centre and spread{j + 1:5}  ({inner} )     1.50000000")
        lines.append("  Sum of centres and spreads (  1.000000,  2.000000,********** )     3.00000000")
    return "\n".join([*lines, ""])


def sparse_hr_text(blocks, header=""):
    rows = [row for row in hr_text(blocks).splitlines()[4:] if any(map(float, row.split()[5:]))]
    return f"! sparse\n{len(rows)} ! entries\n{len(blocks[0, 0, 0])} ! orbitals\n{header}" + "\n".join(
        [*rows, ""]
    )


def wt_text(atoms=SITES, centres=None, unit="Angstrom", mode="Direct"):
    scale = 1 / BOHR if unit == "Bohr" else 1
    frame = np.linalg.inv(HONEYCOMB) if mode == "Direct" else scale * np.eye(3)
    lines = [
        "&TB_FILE",
        "Hrfile = 'seed_hr.dat'",
        "Package = 'VASP'",
        "/",
        "&SYSTEM",
        "SOC = 0",
        "E_FERMI = -1.5",
        "/",
    ]
    lines += ["LATTICE", unit, *map(_row, HONEYCOMB * scale), "", "ATOM_POSITIONS", "2", mode]
    lines += ["C" + _row(atom) for atom in atoms @ frame] + [
        "PROJECTORS",
        "1 1",
        "C pz",
        "C pz",
        "SURFACE",
        "1 0 0",
    ]
    if centres is not None:
        lines += ["WANNIER_CENTRES", mode, *map(_row, centres @ frame)]
    return "\n".join([*lines, ""])


def write_seed(folder, blocks=None, lattice=HONEYCOMB, centres=SITES, **texts):
    """Write a seed's hr, win and xyz, and return its prefix. ``texts`` add, replace or (None) omit files."""
    endings = {"hr": "_hr.dat", "tb": "_tb.dat", "r": "_r.dat", "wsvec": "_wsvec.dat", "xyz": "_centres.xyz"}
    usual = {"hr": hr_text(blocks or haldane_blocks()), "win": win_text(lattice), "xyz": xyz_text(centres)}
    for key, text in (usual | texts).items():
        path = folder / ("wt.in" if key == "wt" else f"seed{endings.get(key, '.' + key)}")
        path.unlink(missing_ok=True)
        if text is not None:
            path.write_text(text)
    return folder / "seed"


def _hdf5_variable(group, name, value):
    def numbers(group, name, values):
        if np.iscomplexobj(values):
            values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
        return group.create_dataset(name, data=values, compression="gzip")

    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for field, item in value.items():
            _hdf5_variable(node, field, item)
    elif isinstance(value, str):
        node, kind = numbers(group, name, np.array([list(map(ord, value))], "u2").T), "char"
    elif sparse.issparse(value):
        node, kind, matrix = group.create_group(name), "double", sparse.csc_array(value)
        node.attrs["MATLAB_sparse"] = np.uint64(matrix.shape[0])
        parts = {"data": matrix.data, "ir": matrix.indices.astype("u8"), "jc": matrix.indptr.astype("u8")}
        for part, values in parts.items():
            numbers(node, part, values)
    else:
        node, kind = numbers(group, name, np.atleast_2d(value).T), "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)


def write_matlab_73(path, variables):
    """As MATLAB lays it out: HDF5 behind a header of 512 bytes, with every array's axes reversed."""
    with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _hdf5_variable(file, name, value)
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def _both(matrix, positions):
    return {"H": matrix, "X": positions[:, 0], "Y": positions[:, 1]}


def _diagonal(matrix, positions):
    return {"H": sparse.csc_array(matrix), "X": sparse.diags(positions[:, 0]), "Y": np.diag(positions[:, 1])}


def _scipy(layout):
    return lambda path, h, _: sparse.save_npz(path, sparse.coo_array(h).asformat(layout))


#: For each file name, a function of (path, H, positions). Names that begin with "both" hold both.
MATRIX_WRITERS = {
    "general.mtx": lambda path, h, _: io.mmwrite(path, sparse.coo_array(h), symmetry="general"),
    "hermitian.mtx": lambda path, h, _: io.mmwrite(path, sparse.coo_array(h), symmetry="hermitian"),
    "array.mtx": lambda path, h, _: io.mmwrite(path, h, symmetry="general"),
    "triangle.mtx": lambda path, h, _: io.mmwrite(path, h, symmetry="hermitian"),
    **{f"{layout}.npz": _scipy(layout) for layout in ("csr", "csc", "coo", "bsr", "dia")},
    "plain.npy": lambda path, h, _: np.save(path, h),
    "fortran.npy": lambda path, h, _: np.save(path, np.asfortranarray(h).astype(">c16")),
    "unnamed.npz": lambda path, h, _: np.savez(path, h),
    "unnamed.mat": lambda path, h, _: io.savemat(path, {"ham0": h, "note": "text"}),
    "both.npz": lambda path, h, r: np.savez_compressed(path, hamiltonian=h, positions=r, note=[None]),
    "both_vectors.npz": lambda path, h, r: np.savez(path, **_both(h, r)),
    "both_rows.mat": lambda path, h, r: io.savemat(path, _both(h, r) | {"h": 0.1, "s": {"a": 1}}),
    "both_columns.mat": lambda path, h, r: io.savemat(path, _both(h, r), oned_as="column"),
    "both_diagonal.mat": lambda path, h, r: io.savemat(path, _diagonal(h, r)),
    "both_packed.mat": lambda path, h, r: io.savemat(path, _diagonal(h, r), do_compression=True),
}


def write_matrix(folder, name, matrix, positions):
    """The paths to pass to ``read_system``."""
    MATRIX_WRITERS[name](folder / name, matrix, positions)
    if name.startswith("both"):
        return [folder / name]
    np.savetxt(folder / "positions.csv", positions, delimiter=",", header="x,y", comments="")
    return [folder / name, folder / "positions.csv"]


def dense_probe(matrix, positions, kappa, place, energy=0.0):
    """Half the signature and the gap of the dense class A localizer in two dimensions."""
    shifted = matrix - energy * np.eye(len(matrix))
    z = np.diag(kappa * (positions - place) @ [1, -1j])
    values = np.linalg.eigvalsh(np.block([[shifted, z], [z.conj(), -shifted]]))
    return int(np.sign(values).sum()) // 2, abs(values).min()
