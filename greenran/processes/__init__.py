"""Where tasks run (here, on local processes or on Dask), and on how many threads."""
