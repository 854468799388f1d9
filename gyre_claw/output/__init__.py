"""Reading a run: fields, time series, statistics and NetCDF export."""
