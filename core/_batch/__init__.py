"""Run one function on many sets of files, in worker processes or on a Dask cluster."""
