"""Solving for modes, finding them, and their stability."""
