"""Positions as people and spreadsheets save them."""

import numpy as np
import pytest

import loctk

pytestmark = pytest.mark.filterwarnings("error")
POSITIONS = np.array([[0.5, -1.25], [2.0, 1234.5], [-3.75, 0.0], [4.0, 0.001], [5.5, 6.0]])


def rows(template, decimal="."):
    def written(value):
        return str(value).replace(".", decimal)

    return "".join(
        template.format(i=i, j=i + 1, x=written(x), y=written(y)) + "\n" for i, (x, y) in enumerate(POSITIONS)
    )


@pytest.fixture
def read(tmp_path):
    def read(contents, orbitals=5):
        np.save(tmp_path / "h.npy", np.eye(orbitals))
        (tmp_path / "r.csv").write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return loctk.read_system(tmp_path / "h.npy", tmp_path / "r.csv").positions

    return read


CLEAN = "x,y\n" + rows("{x},{y}")
SAME = {
    "header": CLEAN,
    "no header": rows("{x},{y}"),
    "other names": "first,second\n" + rows("{x},{y}"),
    "title": "Sample 3, cut on 2025-01-02\n\n" + CLEAN,
    "padded title, no header": "Positions,\n,\n" + rows("{x},{y}"),
    "title that begins with x": "x and y of 5 sites\n" + rows("{x} {y}"),
    "sep line": "sep=,\n" + rows("{x},{y}"),
    "units": "X (nm),Y (nm)\n" + rows("{x},{y}"),
    "units, spaced": "i x [nm] y [nm]\n" + rows("{i} {x} {y}"),
    "row of units": "x,y\nnm,nm\n" + rows("{x},{y}"),
    "swapped columns": "y,x\n" + rows("{y},{x}"),
    "extra columns": "site,kind,pos_x,pos_y,mass\n" + rows("{i},A,{x},{y},0.2"),
    "errors beside": "x,x_err,y,y_err\n" + rows("{x},0.1,{y},0.1"),
    "numbered from 0": "x0,x1\n" + rows("{x},{y}"),
    "numbered in brackets": "x[1],x[0],mass\n" + rows("{y},{x},0.2"),
    "with a suffix": "X1,Y1\n" + rows("{x},{y}"),
    "roles": "x,ypos,w\n" + rows("{x},{y},0.2"),
    "semicolons": "x;y\n" + rows("{x};{y}"),
    "decimal commas": "x;y\n" + rows("{x};{y}", ","),
    "decimal commas, no header": rows("{x};{y}", ","),
    "decimal commas, tabs": rows("{x}\t{y}", ","),
    "decimal commas, spaces": rows("{x} {y}", ","),
    "decimal commas, quoted": rows('"{x}","{y}"', ","),
    "comma and space": rows("{x}, {y}"),
    "comma and tab": rows("{x},\t{y}"),
    "aligned": rows("  {x:>9} \t\t {y:>9}  "),
    "pipes": "x|y\n" + rows("{x}|{y}"),
    "trailing delimiter": "x,y,\n" + rows("{x},{y},"),
    "leading empty column": ",x,y\n" + rows(",{x},{y}"),
    "blank rows": "\n\n" + CLEAN.replace("\n", "\n\n,\n"),
    "comments": "# made by hand\n# x y\n" + rows("{x} {y}  # site {i}") + "% the end\n",
    "commented header with index": "# n x y\n" + rows("{i}.0 {x} {y}"),
    "index from 0": rows("{i},{x},{y}"),
    "index from 1": rows("{j} {x} {y}"),
    "named index": "No.,a,b\n" + rows("{j},{x},{y}"),
    "pandas": ",x,y\n" + rows("{i},{x},{y}"),
    "pandas, unnamed": ",0,1\n" + rows("{i},{x},{y}"),
    "pandas, no index": "0,1\n" + rows("{x},{y}"),
    "R": '"x" "y"\n' + rows('"{j}" {x} {y}'),
    "xyz": "5\nfive atoms\n" + rows("Mo{j} {x} {y}"),
    "Fortran": rows("{x}D+00 {y}d0"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "code page": ("x (µm),y (µm)\n" + rows("{x},{y}")).encode("cp1252"),
    **{
        name: rows("{x},{y}").encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
}


@pytest.mark.parametrize("name", SAME)
def test_same_as_the_clean_file(read, name):
    assert np.array_equal(read(SAME[name]), POSITIONS)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.5\n1.5\n2\n", [[0.5], [1.5], [2]]),
        ("0\n1\n2\n", [[0], [1], [2]]),
        ("x\n0,5\n1,5\n2,5\n", [[0.5], [1.5], [2.5]]),
        ("0,5\n1\n1,5\n", [[0.5], [1], [1.5]]),
        ("0,5\n1\n2\n", [[0.5], [1], [2]]),
        ("0,05\n1,25\n1,50\n", [[0.05], [1.25], [1.5]]),
        ("0,0\n0,1\n1,0\n1,1\n", [[0, 0], [0, 1], [1, 0], [1, 1]]),
        ("x,y\n0,5\n1,5\n2,50\n", [[0, 5], [1, 5], [2, 50]]),
        ("0.0 0.0\n1.0 0.5\n2.0 0.0\n", [[0, 0], [1, 0.5], [2, 0]]),
        ("i,j\n0,0\n0,1\n1,0\n1,1\n", [[0, 0], [0, 1], [1, 0], [1, 1]]),
        ("row,col\n1,1\n1,2\n2,1\n", [[1, 1], [1, 2], [2, 1]]),
        ("index,x\n0,0.5\n1,0.7\n", [[0.5], [0.7]]),
        ("x1,x2,x3,x4\n1,2,3,4\n5,6,7,8\n", [[1, 2, 3, 4], [5, 6, 7, 8]]),
    ],
)
def test_other_dimensions_and_whole_numbers(read, text, expected):
    assert read(text, len(expected)).tolist() == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (rows("{i},{x}"), "index or the x coordinate"),
        (rows("{i}.0 {x} {y}"), "index or the x coordinate"),
        ("0,5\n1,5\n2,5\n3,5\n4,25\n", "decimal comma"),
        ("x (nm),y (um)\n" + rows("{x},{y}"), "one unit"),
        ("x,z\n" + rows("{x},{y}"), "columns x, z"),
        ("x1,y1,x2,y2\n" + rows("{x},{y},{x},{y}"), "once each"),
        ("x0,x2\n" + rows("{x},{y}"), "columns x0, x2"),
        ("x,x,y\n" + rows("{x},{x},{y}"), "once each"),
        ("id,x,y\n" + "".join(reversed(rows("{i},{x},{y}").splitlines(True))), "order of its index"),
        (CLEAN.replace("0.5", "nan"), r"line 2 .* holds 'nan'"),
        (rows("{x},{y}").replace("-1.25", "#N/A"), r"line 1 .* holds '#N/A'"),
        (CLEAN.replace("0.001", ""), r"line 5 .* holds ''"),
        (CLEAN.replace("0.001", "1e999"), "line 5 .* finite"),
        (CLEAN.replace("0.001", "0,001"), "line 5 .* more numbers"),
        (CLEAN + "total,3\n", "line 7"),
        (rows('{x},"1,234.5"'), "column 2"),
        (rows("{x};1.234,5", ","), "column 2"),
        (rows("{x};1 234,5", ","), "column 2"),
        (rows("{x}\t1 234,5", ","), "column 2"),
        (rows("{x},{y} nm"), "column 2"),
        (rows('{x},"1,234"'), "decimals or thousands"),
        ("x,y\n" + rows("{x},{y},0.5"), "names 2 of its 3 columns"),
        ("x,y\n" + rows("{x},{y}", ","), "names 2 of its 4 columns"),
        (CLEAN.replace("0.5", "#DIV/0!"), "line 2 .* holds '#DIV/0!'"),
        ("x,y\n", "no rows of numbers"),
        ("", "empty"),
        (CLEAN.replace("5.5,6.0\n", ""), r"\(4, 2\).*\(5, 5\)"),
        ("\n".join(" ".join(map(str, row)) for row in POSITIONS.T), r"\(2, 5\).*Transpose"),
    ],
)
def test_ambiguous_or_wrong_files_name_the_cause(read, text, cause):
    with pytest.raises(loctk.InputError, match=cause):
        read(text)


def test_a_flat_sample_keeps_its_three_columns_and_its_localizer_warns(read):
    system = loctk.System(np.eye(5), read(rows("{x},{y},0")))
    with pytest.warns(UserWarning, match="same z, but the sample counts as 3-dimensional"):
        loctk.Localizer(system, 1.0)


@pytest.mark.parametrize("name", ["height", "zz", "z0", "zc", "cart_z", "layer position", "x0"])
def test_a_column_that_may_be_a_coordinate_is_named(read, name):
    with pytest.warns(UserWarning, match=f"'{name}' .* may hold a coordinate"):
        assert np.array_equal(read(f"x,y,{name}\n" + rows("{x},{y},{x}")), POSITIONS)


def test_w_after_x_y_and_z_is_a_fourth_coordinate_and_is_named(read):
    with pytest.warns(UserWarning, match="'w' .* fourth coordinate"):
        assert np.array_equal(read("w,x,y,z\n" + rows("{y},{x},{y},{x}")), np.tile(POSITIONS, 2))
