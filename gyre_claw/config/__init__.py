"""Runs as text: their options, and the TOML files and descriptions that hold an experiment."""
