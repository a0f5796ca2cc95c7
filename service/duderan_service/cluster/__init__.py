"""Workers on a dask.distributed cluster. It needs the `cluster` extra."""
