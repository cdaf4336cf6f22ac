"""``loctk map``, and the frame of the command line."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import loctk
import samples
from loctk._cli import main

BLOCKS = samples.haldane_blocks(t2=0.3)
H, POSITIONS = samples.flake(BLOCKS, (4, 4))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    samples.write_seed(tmp_path, BLOCKS)
    samples.write_matrix(tmp_path, "csr.npz", H, POSITIONS)
    samples.write_matrix(tmp_path, "both.npz", H, POSITIONS)

    def run(line, status=0):
        assert main(line.split()) == status, capsys.readouterr().err
        return capsys.readouterr()

    return run


@pytest.mark.parametrize(
    "source", ["csr.npz positions.csv", "both.npz", "saved", "seed --cells 4 4", "seed_hr.dat --cells 4 4"]
)
def test_every_source_gives_the_dense_map_and_its_summary(run, source):
    loctk.System(H, POSITIONS).save("saved")
    out, err = run(f"map {source} --kappa 0.4 --energy -1e-1 --x -8:4:3 --y 2:3:2 --out m.npz --out m.CSV")
    expected = np.array(
        [[samples.dense_probe(H, POSITIONS, 0.4, [x, y], -0.1) for y in (2, 3)] for x in (-8, -2, 4)]
    )
    found, table = loctk.load("m.npz"), np.genfromtxt("m.CSV", delimiter=",", names=True)
    np.testing.assert_allclose(np.stack([found.marker, found.gap], -1), expected, atol=1e-6)
    assert table.dtype.names == ("x", "y", "energy", "kappa", "marker", "gap", "resolved")
    assert table[-2].tolist() == (4, 2, -0.1, 0.4, 1, found.gap[2, 0], 1)
    assert "class A" in out and "kappa    0.4\n" in out and "0 on 66.7%, 1 on 33.3%" in out and not err
    gap = float(re.search(r"marker 1 on 33.3%, largest gap (\S+)", out)[1])
    assert gap == pytest.approx(expected[2, :, 1].max(), abs=1e-5)


def test_pictures_and_the_automatic_kappa(run):
    out, err = run("map seed --cells 8 8 --grid 5 --out m.png --out m.pdf")
    assert Path("m.png").read_bytes()[:4] == b"\x89PNG" and Path("m.pdf").read_bytes()[:4] == b"%PDF"
    assert "(automatic), confirmed" in out and "marker 1" in out and not err


def test_separate_domains_an_energy_axis_and_no_gap(run):
    apart = np.concatenate([POSITIONS, POSITIONS + np.array([20, 0])])
    loctk.System(sparse.block_diag([H, H]), apart).save("two.npz")
    out = run("map two.npz --kappa 0.4 --x 4:24:3 --y 2.5 --energy 0:9:2 --no-gap --out m.csv").out
    assert out.count("domain   marker 1") == 2 and "around x = 24, energy = 0" in out
    assert "gap" not in Path("m.csv").read_text()
    assert "marker 1 on 100.0%" in run("map both.npz --x 4 --y 2.5 --out one.csv").out


def test_a_metal_is_inconclusive_on_the_screen_and_in_the_files(run):
    out, err = run("map seed --cells 8 8 --energy 1.9 --grid 3 --out m.npz --out m.csv")
    assert re.fullmatch(r"loctk: warning: The automatic kappa.* could not be confirmed.*\n", err)
    found = loctk.load("m.npz")
    assert (
        found.conclusive is False
        and f"INCONCLUSIVE: the markers may be wrong. {found.parameters['doubt']}" in out
    )
    assert not np.genfromtxt("m.csv", delimiter=",", names=True)["conclusive"].any()
    assert found.kappa == loctk.Localizer(loctk.from_wannier90("seed", (8, 8)), energy=1.9).kappa


def test_symmetries(run):
    noisy = sparse.block_diag([H + 0.01 * np.eye(32), H.conj()]).toarray()
    np.savez("spin.npz", H=noisy, positions=np.tile(POSITIONS, (2, 1)))
    line = "map spin.npz --kappa 0.4 --x 4 --y 2.5 --symmetry "
    assert re.search("fails by 0.01.*--symmetrize", run(line + "spin-blocked", 2).err)
    assert "blocked, would fit" in run(line + "spin-interleaved", 2).err
    out = run(line + "spin-blocked --symmetrize").out
    assert "class AII" in out and "marker 1" in out and "moved by up to 0.005" in out

    chain = np.diag([0.3, 1] * 7 + [0.3], 1)
    np.savez("ssh.npz", H=chain + chain.T, x=np.arange(16))
    np.save("s.npy", np.diag([1, -1]))
    out = run("map ssh.npz --chiral s.npy --symmetry real --grid 9").out
    assert "class BDI" in out and re.search("marker -?1 ", out)


def test_the_cutoff_is_reported(run):
    assert "at most 1.8\n" in run("map seed --cells 3 3 --cutoff 0.5 --kappa 1 --grid 2").out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("nothing", "invalid choice"),
        ("map", "required"),
        ("map absent.mtx", "No such file"),
        ("map csr.npz", "no positions"),
        ("map seed positions.csv", "own positions"),
        ("map both.npz --cells 3 3", "Wannier90"),
        ("map both.npz --centres positions.csv", "Wannier90"),
        ("map seed --gain", "need a matrix file"),
        ("map seed --lattice 1 2", "three numbers for each row"),
        ("map both.npz --kappa 0", "greater than 0"),
        ("map both.npz --energy nan", "not a number"),
        ("map both.npz --x 1:2", "range"),
        ("map both.npz --z 1", "no --z"),
        ("map both.npz --grid 1", "at least 2"),
        ("map both.npz --grid 1000000", "GB"),
        ("map both.npz --grid 1000000000000000", "GB"),
        ("map both.npz --symmetrize", "needs a symmetry"),
        ("map both.npz --symmetry real", "does not hold"),
    ],
)
def test_bad_input_is_one_line_and_status_2(run, line, cause):
    out, err = run(line, 2)
    assert not out and re.fullmatch(f"loctk: error: .*{cause}.*\n", err)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--out m.txt", "must end in"),
        ("--out absent/m.png", "no folder"),
        ("--out folder.png", "folder"),
        ("--out ./csr.npz", "is an input"),
        ("--out positions.csv", "is an input"),
        ("--out link.npz", "is an input"),
        ("--checkpoint csr.npz", "is an input"),
        ("--checkpoint m.npz --out m.npz", "two names"),
        ("--x 0 --y 0 --out m.png", "no picture"),
    ],
)
def test_a_bad_output_is_refused_before_the_work(run, monkeypatch, options, cause):
    os.mkdir("folder.png")
    os.link("csr.npz", "link.npz")
    monkeypatch.setattr(loctk.Localizer, "map", lambda *_, **__: pytest.fail("The map was started."))
    assert cause in run(f"map csr.npz positions.csv {options}", 2).err


def test_a_map_survives_the_loss_of_its_folder(run, monkeypatch):
    os.mkdir("out")
    real = loctk.Localizer.map

    def map_then_remove(*arguments, **options):
        os.rmdir("out")
        return real(*arguments, **options)

    monkeypatch.setattr(loctk.Localizer, "map", map_then_remove)
    err = run("map both.npz --kappa 0.4 --grid 3 --out out/m.png --out m.csv", 2).err
    assert loctk.load(re.search(r"saved in (\S+),", err)[1]).marker[1, 1] == 1
    assert len(Path("m.csv").read_text().splitlines()) == 10


def test_version_help_and_ctrl_c(run, monkeypatch):
    assert run("--version").out == f"loctk {loctk.__version__}\n"
    assert "Map the marker" in run("").out and "--kappa" in run("map --help").out

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(loctk.Localizer, "map", interrupt)
    assert run("map both.npz", 130).err == "loctk: interrupted\n"


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([sys.executable, "-m", "loctk", "plugins"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize(
    "source",
    [
        "tools",
        "tools/wt.in",
        "tools/seed_hr.dat",
        "bare.dat --lattice tools/wt.in --centres centres.txt",
        " ".join(map(str, ["bare.dat --lattice", *samples.HONEYCOMB.flat, "--centres", *samples.SITES.flat])),
    ],
)
def test_wanniertools_folders_and_geometry_by_hand(run, source):
    os.mkdir("tools")
    samples.write_seed(Path("tools"), BLOCKS, win=None, xyz=None, wt=samples.wt_text())
    Path("bare.dat").write_text(samples.hr_text(BLOCKS))
    np.savetxt("centres.txt", samples.SITES)
    out, err = run(f"map {source} --cells 4 4 --kappa 0.4 --x 4 --y 2.5 --out m.npz")
    found = loctk.load("m.npz")
    assert (found.marker, found.gap) == pytest.approx(
        samples.dense_probe(H, POSITIONS, 0.4, [4, 2.5]), abs=1e-6
    )
    assert not err and ("E_FERMI = -1.5" in out) == source.startswith("tools")


def test_an_overlap_beside_the_matrix_in_its_own_file_or_not_at_all(run):
    overlap = np.eye(32) + 0.2 * (abs(H) == 1)
    np.savez("with.npz", H=H - 5 * overlap, S=overlap, positions=POSITIONS)
    np.savez("without.npz", H=H - 5 * overlap, positions=POSITIONS)
    np.save("S.npy", overlap)
    probe = "--kappa 0.4 --x 4 --y 2.5 --energy -5"
    for source in ("with.npz", "without.npz --overlap S.npy"):
        out = run(f"map {source} {probe}").out
        assert "overlap  in use" in out and "1 on 100.0%" in out
    assert "overlap" not in run(f"map with.npz --overlap none {probe}").out
    assert "is an input" in run(f"map without.npz --overlap with.npz --out with.npz {probe}", 2).err


def test_a_non_hermitian_matrix_needs_its_flag(run):
    np.savez("open.npz", H=H - 0.1j * np.diag(np.arange(32) % 2), positions=POSITIONS)
    line = "map open.npz --kappa 0.4 --x 4 --y 2.5"
    assert "with --gain" in run(line, 2).err
    out = run(f"{line} --gain").out
    assert "gain     in use" in out and "1 on 100.0%" in out
