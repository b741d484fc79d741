"""Where tasks run (here, on local processes or on Dask), and how Ctrl-C stops them."""
