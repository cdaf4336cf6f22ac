"""Windows in position for one probe, with the gap from solves: for stiff matrices and tiny gaps."""
