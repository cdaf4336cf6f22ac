"""Decoding text, and tables of numbers."""
