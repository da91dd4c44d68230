"""Where the work runs: starting or joining a Dask cluster, and watching over it."""
