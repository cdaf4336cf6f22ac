"""Windows in position, for eight probes at once. Wide ones are certified for each probe apart."""
