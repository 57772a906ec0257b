"""Files as tables and datasets: text, workbooks, map layers, Parquet, NetCDF and archives."""
