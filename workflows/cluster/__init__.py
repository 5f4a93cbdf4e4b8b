"""Running a job's work on Dask."""
