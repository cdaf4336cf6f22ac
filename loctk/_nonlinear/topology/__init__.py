"""Verdicts and Weyl certificates."""
