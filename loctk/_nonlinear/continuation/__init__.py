"""Branches, families and ensembles of modes."""
