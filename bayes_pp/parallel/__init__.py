"""One way to run a task per station: here, on local processes, or on a Dask cluster."""
