"""The whole sample, which settles every probe."""
