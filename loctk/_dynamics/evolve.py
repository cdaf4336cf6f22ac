"""Where `scan_amplitude` is still imported from."""

from loctk._model import scan_amplitude

__all__ = ["scan_amplitude"]
