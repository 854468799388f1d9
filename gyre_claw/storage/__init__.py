"""A run's folder: writing it so that a kill loses nothing, and reading it. See docs/format.md."""
