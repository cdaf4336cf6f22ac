"""A cache of compiled code that can only save time.

numba's own keeps an index beside numbered files, and trusts both. A damaged file ends the run or is executed,
and two processes that save at once can leave the index pointing at the code for other types. Here a file is
named after its types and its processor, and is used only if it matches a digest of those, of the source and
of itself. Whatever else is found is compiled again.
"""

import contextlib
import functools
import hashlib
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, serialize

_DIGEST = hashlib.sha256().digest_size


@functools.cache
def _source(folder: Path) -> bytes:
    """A digest of the code that a kernel may call: that in its folder, in the one above, and here."""
    folders = folder, folder.parent, Path(__file__).parent
    texts = [path.read_bytes() for one in folders for path in sorted(one.glob("*.py"))]
    compiled = b"".join(text for text in texts if re.search(rb"@kernel|@in[ln]|@light|numba", text))
    return hashlib.sha256(
        compiled + f"{sys.version} {numba.__version__} {llvmlite.__version__}".encode()
    ).digest()


class CheckedCache(caching.NullCache):  # type: ignore[misc]
    """The files of one function, in the folder that numba chooses. Raises if no folder can be written."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._format = caching.CompileResultCacheImpl(function)
        source = Path(function.__code__.co_filename)
        self._name, self._source = f"{source.stem}.{function.__name__}", _source(source.parent)

    @property
    def cache_path(self) -> str:
        return str(self._format.locator.get_cache_path())

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = repr((signature, codegen.magic_tuple(), sys.version_info[:2], bool(numba.config.BOUNDSCHECK)))
        return Path(self.cache_path, f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:20]}.nbc")

    def _seal(self, path: Path, code: bytes) -> bytes:
        return hashlib.sha256(self._source + path.name.encode() + code).digest()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        with contextlib.suppress(Exception):
            path = self._path(sig, target_context.codegen())
            content = path.read_bytes() if path.is_file() else b""
            if content[:_DIGEST] == self._seal(path, content[_DIGEST:]):
                return self._format.rebuild(target_context, pickle.loads(content[_DIGEST:]))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with contextlib.suppress(Exception):
            if not self._format.check_cachable(cres):
                return
            self._format.locator.ensure_cache_path()
            path, code = self._path(sig, cres.codegen), serialize.dumps(self._format.reduce(cres))
            draft = path.with_suffix(f".{uuid.uuid4().hex[:12]}")
            try:
                draft.write_bytes(self._seal(path, code) + code)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
