"""Narrow windows in position, factorised in a fixed order for eight probes at once."""
