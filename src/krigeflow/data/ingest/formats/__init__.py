"""Files as tables and datasets: text, workbooks, Parquet, NetCDF and archives."""
