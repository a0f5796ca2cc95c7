"""Spreading drops over this machine's cores or a Dask cluster."""
