"""Run the examples of the manual, and write the pictures that they draw.

A line ``![what it shows](images/NAME.png)`` directly after a block of code shows the last figure that the
block opened. Several such lines show its last figures, in order.

The tests run the blocks marked ``python``. Those marked ``py`` are not run, unless one of them has a picture:
such a page needs outside data or minutes, and is drawn only when it is named. So is the page
``paper``, whose pictures are those of ``loctk reproduce``.
"""

import argparse
import contextlib
import hashlib
import io
import re
import sys
import tempfile
import textwrap
import types
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from matplotlib import pyplot
from matplotlib.figure import Figure
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from loctk import _cli
from loctk._core import discovery

DOCS = Path(__file__).resolve().parent
IMAGES = DOCS / "images"
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md")), *sorted(DOCS.glob("figures/*.md"))]

REPRODUCED = [f"figure{number}.png" for number in (1, 2, 3, 4)]

_PICTURE = r"!\[[^\]]*\]\([\w./]*images/([\w-]+\.png)\)"
_BLOCK = re.compile(
    rf"^(?P<indent> *)```(?P<kind>python|py)\n(?P<code>.*?)^(?P=indent)```(?P<after>(?:\s*{_PICTURE})*)",
    re.DOTALL | re.MULTILINE,
)
#: Dots per inch, and the most across a picture.
_DPI, _WIDEST = 110, 1400


class Block(NamedTuple):
    """A block of code, on the lines that it has in its page. ``digest`` covers the earlier blocks too."""

    source: str
    pictures: list[str]
    digest: str
    tested: bool


def blocks(page: Path) -> list[Block]:
    """The blocks that make a page's pictures, or are run by the tests."""
    text = page.read_text("utf-8")
    matches = list(_BLOCK.finditer(text))
    if not any(match["kind"] == "py" and match["after"] for match in matches):
        matches = [match for match in matches if match["kind"] == "python"]
    found, digest = [], hashlib.sha256()
    for match in matches:
        digest.update(re.sub(r"# .*|\s", "", match["code"]).encode())
        source = "\n" * text.count("\n", 0, match.start("code")) + textwrap.dedent(match["code"])
        pictures = re.findall(_PICTURE, match["after"])
        found.append(Block(source, pictures, digest.hexdigest()[:16], match["kind"] == "python"))
    return found


def run(page: Path, chosen: list[Block], folder: Path) -> Iterator[tuple[str, Figure, Block]]:
    """Run blocks in ``folder``, and yield each picture's name and figure. What they register is forgotten."""
    catalogue = discovery.catalogue()
    claims = {hook: dict(names) for hook, names in catalogue.claims.items()}
    # A real module, so that the classes that a page defines can be pickled.
    module = sys.modules["page"] = types.ModuleType("page")
    with contextlib.chdir(folder), mock.patch.object(catalogue, "claims", claims):
        for block in chosen:
            try:
                exec(compile(block.source, str(page), "exec"), vars(module))
                opened = pyplot.get_fignums()
                if len(opened) < len(block.pictures):
                    raise ValueError(
                        f"{page.name} shows {', '.join(block.pictures)} after a block that opens "
                        f"{len(opened)} figures. Draw each picture in the block directly above it."
                    )
                for name, number in zip(block.pictures[::-1], opened[::-1], strict=False):
                    yield name, pyplot.figure(number), block
            finally:
                pyplot.close("all")


def _save(picture: Image.Image, path: Path, record: PngInfo | None = None) -> None:
    """Write a PNG of 256 colours, with no date or version in it."""
    picture = picture.convert("RGB")
    picture.thumbnail((_WIDEST, 2 * _WIDEST), Image.Resampling.LANCZOS)
    indexed = picture.quantize(method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    # Each colour becomes the commonest of those that it stands for, so that flat areas keep theirs.
    pairs = np.dstack([np.asarray(indexed), np.asarray(picture)]).reshape(-1, 4).view(np.uint32)
    found, counts = np.unique(pairs, return_counts=True)
    palette = np.zeros((256, 3), np.uint8)
    for index, *colour in found[np.argsort(counts, kind="stable"), None].view(np.uint8):
        palette[index] = colour
    indexed.putpalette(palette.tobytes())
    indexed.save(path, optimize=True, pnginfo=record)


def write(figure: Figure, path: Path, digest: str) -> None:
    """Write a figure, with a record of the code that drew it."""
    stream, record = io.BytesIO(), PngInfo()
    figure.savefig(stream, dpi=min(_DPI, 0.97 * _WIDEST / figure.get_figwidth()), bbox_inches="tight")
    record.add_text("code", digest)
    _save(Image.open(stream), path, record)


def _reproduce() -> None:
    with tempfile.TemporaryDirectory() as folder:
        if status := _cli.main(["reproduce", "--out", folder]):
            sys.exit(status)
        for name in REPRODUCED:
            _save(Image.open(Path(folder, name)), IMAGES / name)


def is_current(path: Path, block: Block) -> bool:
    """Whether the picture was drawn by this code, apart from its comments and layout."""
    if not path.exists():
        return False
    with Image.open(path) as picture:
        return bool(picture.info.get("code") == block.digest)


def main() -> None:
    """Draw the pages named on the command line, or all that the tests run."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("pages", nargs="*", metavar="PAGE", help="such as tutorial or docs/tutorial.md")
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="holds the files that the pages read")
    arguments = parser.parse_args()
    known = {page.stem: page for page in PAGES}
    named = [Path(name).stem for name in arguments.pages]
    if unknown := [name for name in named if name not in known]:
        parser.error(f"there is no page {', '.join(unknown)}. The pages are: {', '.join(known)}.")
    if arguments.data and not arguments.data.is_dir():
        parser.error(f"--data must be a folder, and {arguments.data} is none.")
    pyplot.switch_backend("agg")
    pyplot.style.use("default")
    for name in named or known:
        if named and name == "paper":
            _reproduce()
            continue
        chosen = blocks(known[name])
        while chosen and not chosen[-1].pictures:
            chosen.pop()
        if not named and not all(block.tested for block in chosen):
            print(f"{name}: left out, as it needs outside data or minutes. Name it to draw it.")
            continue
        if named and not chosen:
            print(f"{name}: no picture directly follows a block of code.")
        with tempfile.TemporaryDirectory() as folder:
            for entry in arguments.data.resolve().iterdir() if arguments.data else ():
                Path(folder, entry.name).symlink_to(entry)
            for picture, figure, block in run(known[name], chosen, Path(folder)):
                write(figure, IMAGES / picture, block.digest)
                print(f"{name}: wrote {IMAGES / picture}, {(IMAGES / picture).stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
