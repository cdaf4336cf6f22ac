"""The former place of `loctk._probing.jobs.points`."""

from loctk._probing.jobs.points import covering

__all__ = ["covering"]
