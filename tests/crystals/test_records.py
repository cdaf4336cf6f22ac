"""What ``parameters`` holds after a round trip through a file is enough to build the sample again."""

import numpy as np
import pytest

import loctk

FLAKE = loctk.lattices["haldane"](4, 3)


def stored(system, folder):
    system.save(folder / "system.npz")
    return loctk.load(folder / "system.npz").parameters


def used_generator():
    generator = np.random.default_rng(3)
    generator.random(5)
    return generator


SEEDS = {
    "number": lambda: np.uint8(7),
    "long number": lambda: 2**100,
    "list": lambda: (1, 2),
    "range": lambda: range(3),
    "long array": lambda: np.arange(2000),
    "spawned": lambda: np.random.SeedSequence(7).spawn(2)[1],
    "used generator": used_generator,
    "bit generator": lambda: np.random.Philox(1),
}


@pytest.mark.parametrize("name", SEEDS)
def test_recorded_seed_gives_the_same_disorder(name, tmp_path):
    sample = loctk.disordered(FLAKE, 0.5, ("onsite", "t1"), seed=SEEDS[name]())
    again = loctk.disordered(FLAKE, **stored(sample, tmp_path)["disordered"])
    assert abs(again.hamiltonian - sample.hamiltonian).max() == 0
    change = loctk.disorder(FLAKE, ("onsite", "t1"), seed=SEEDS[name]())
    assert abs(FLAKE.build().hamiltonian + 0.5 * change - sample.hamiltonian).max() == 0


def test_steps_are_recorded_in_order_with_their_shapes(tmp_path):
    sample = loctk.disordered(loctk.cut(FLAKE, lambda x, y: x + y < 2), 1.0, seed=np.random.default_rng(0))
    sample = loctk.with_field(
        loctk.cut(loctk.with_potential(sample, lambda x, y: x), lambda x, y: y > -2), 0.2
    )
    again = FLAKE.build()
    for arguments in stored(sample, tmp_path)["steps"]:
        arguments.pop("checksum", None)
        if "shape" in arguments:
            kept = np.concatenate(
                [np.arange(*map(int, part.split(":"))) for part in arguments["shape"].split()]
            )
            arguments["shape"] = np.isin(np.arange(again.size), kept)
        again = getattr(loctk, arguments.pop("step"))(again, **arguments)
    assert abs(again.hamiltonian - sample.hamiltonian).max() == 0


def test_crystal_records_its_cell(tmp_path):
    hoppings = [(0.5, 0, 1, 0), ([[0.1, 0], [2, 0]], 1)]
    chain = loctk.crystal(2, [0, 0.7], hoppings, 3, onsite=[1, -1], overlap=[(0.1, 1, 0, 1)])
    record = dict(stored(chain, tmp_path))
    assert record.pop("type") == "crystal"
    again = loctk.crystal(**record)
    assert np.array_equal(again.positions, chain.positions)
    assert abs(again.hamiltonian - chain.hamiltonian).max() == abs(again.overlap - chain.overlap).max() == 0


def test_arrays_too_large_to_record_still_tell_samples_apart():
    chain = loctk.lattices["cubic"](2000)
    gates = [loctk.with_potential(chain, lambda x, v=v: v * x) for v in (1, 2)]
    cells = [loctk.crystal(1, np.zeros(40), [(np.full((40, 40), t), 1)], 2) for t in (1, 2)]
    for first, second in gates, cells:
        assert first.parameters != second.parameters
        assert len(str(first.parameters)) < 1000
