"""Tasks on dask.distributed: by a scheduler's address, or through dask-jobqueue."""
