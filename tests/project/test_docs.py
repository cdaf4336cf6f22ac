"""The manual builds without warnings, its examples run, and its pictures are those that they draw."""

import re
import runpy
import subprocess
import sys
import types
import warnings
from pathlib import Path

import pytest

import loctk

DOCS = Path(__file__).resolve().parents[2] / "docs"
pictures = types.SimpleNamespace(**runpy.run_path(DOCS / "pictures.py"))
BLOCKS = {page: found for page in pictures.PAGES if (found := pictures.blocks(page))}
each_page = pytest.mark.parametrize("page", BLOCKS, ids=lambda page: page.stem)


@each_page
def test_the_examples_of_a_page_run_in_order(page, tmp_path):
    tested = [block for block in BLOCKS[page] if block.tested]
    with warnings.catch_warnings():
        if page.stem in ("README", "tutorial"):
            warnings.simplefilter("error", UserWarning)
        elif "InconclusiveWarning" not in page.read_text("utf-8"):
            warnings.filterwarnings("error", category=UserWarning, module="page")
        for name, figure, _ in pictures.run(page, tested, tmp_path):
            assert any(ax.has_data() for ax in figure.axes), f"{name} is empty"


@each_page
def test_the_pictures_of_a_page_were_drawn_by_its_present_code(page):
    drawn = [(name, block) for block in BLOCKS[page] for name in block.pictures]
    stale = [name for name, block in drawn if not pictures.is_current(pictures.IMAGES / name, block)]
    assert not stale, f"Run: python docs/pictures.py {page.stem}"


def test_every_picture_has_one_source():
    drawn = [name for found in BLOCKS.values() for block in found for name in block.pictures]
    # The benchmark draws its own, by a command that the manual gives.
    drawn += re.findall(r"--plot docs/images/(\S+)", (DOCS / "performance.md").read_text("utf-8"))
    assert sorted(drawn + pictures.REPRODUCED) == sorted(path.name for path in pictures.IMAGES.glob("[!.]*"))


def test_a_picture_is_reproducible_and_goes_stale_with_its_code_but_not_its_comments(tmp_path):
    page, path = tmp_path / "page.md", tmp_path / "line.png"

    def blocks(first):
        code = "from matplotlib import pyplot\npyplot.plot([0, top])"
        page.write_text(f"```python\n{first}\n```\n\n```python\n{code}\n```\n\n![A line](images/line.png)\n")
        return pictures.blocks(page)

    def drawn(first):
        for name, figure, block in pictures.run(page, blocks(first), tmp_path):
            pictures.write(figure, tmp_path / name, block.digest)
        return path.read_bytes()

    assert drawn("top = 1") == drawn("top=1  # the end")
    assert pictures.is_current(path, blocks("top = 1")[-1])
    assert not pictures.is_current(path, blocks("top = 2")[-1])


def test_a_picture_under_a_block_that_draws_none_is_refused(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```python\ntop = 1\n```\n\n![A line](images/line.png)\n")
    with pytest.raises(ValueError, match=r"line\.png after a block that opens 0"):
        list(pictures.run(page, pictures.blocks(page), tmp_path))


def test_the_manual_builds_without_warnings_and_covers_every_public_name(tmp_path):
    pytest.importorskip("myst_parser")
    command = [sys.executable, "-m", "sphinx", "-q", "-W", "--keep-going", DOCS, tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    reference = (tmp_path / "api.html").read_text("utf-8")
    names = [name for name in dir(loctk) if not name.startswith("_")]
    assert not [name for name in names if not re.search(rf'id="(module-)?loctk\.{name}"', reference)]


def test_each_picture_of_the_gallery_leads_to_its_page():
    entries = re.findall(r"\((images/\S+)\).*\]\(([\w-]+\.md)", (DOCS / "index.md").read_text("utf-8"))
    assert entries
    for name, page in entries:
        shown = pictures.REPRODUCED if page == "paper.md" else (DOCS / page).read_text("utf-8")
        assert Path(name).name in shown, page
