"""The objects of other packages."""
