"""A case's folder of results as a whole: opening it, and writing its parts."""
