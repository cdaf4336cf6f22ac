"""The line-gap marker and its gap, for uneven gain and loss. docs/gain.md has the argument."""
