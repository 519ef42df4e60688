"""One matrix across a Dask cluster. Dask is an extra, so nothing here imports it until it is used.

The process that runs the fit, the driver, keeps the factors and takes every decision. Workers keep
the entries, and run the kernels on them.
"""
