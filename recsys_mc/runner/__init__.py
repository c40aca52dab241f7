"""Running a grid of jobs: here, in local processes or on Dask, with a store of finished runs."""
