"""The stages, and the three ways to run them: the Python API, Snakemake jobs and the command."""
