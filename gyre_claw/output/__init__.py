"""A run's folder: its format (see docs/format.md), its reader, Datasets and NetCDF export."""
