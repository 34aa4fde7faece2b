"""Many independent runs on Dask: sweeps, sizing, and many sites."""
