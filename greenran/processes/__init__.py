"""Where tasks run (here, on local processes or on Dask), on how many threads, and how Ctrl-C stops them."""
