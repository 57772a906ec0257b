"""Data retrieved from a portal: ARPA Lombardia, through Socrata."""
