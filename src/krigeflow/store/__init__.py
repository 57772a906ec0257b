"""What is kept on disk: result files, the folder of results, and caches."""
