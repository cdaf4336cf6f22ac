"""Run a job: plan it, cut it into tiles, and answer those on threads or on an executor."""
