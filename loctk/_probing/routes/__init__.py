"""The ways to answer probes, one to a folder, and beside them what they share. See `protocol`."""
