"""The window in energy: the eigenvectors of H near the probed energy, found once for all probes."""
