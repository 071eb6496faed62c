"""Evaluations on a Dask cluster. Dask is an optional extra, so import these modules late."""
