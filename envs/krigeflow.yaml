# The rules' environment under `--software-deployment-method conda`: pyproject.toml's dependencies.
# The library itself comes from where the workflow is.
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python >=3.11
  - cftime >=1.6.4
  - charset-normalizer >=3.3
  - click >=8.1
  - cloudpickle >=3.0
  - contourpy >=1.3
  - dask-core >=2025.1
  - jinja2 >=3.1
  - matplotlib-base >=3.9
  - netcdf4 >=1.7
  - numpy >=2.0.1
  - openpyxl >=3.1
  - pandas >=2.2.2
  - pillow >=10
  - pint >=0.24.4
  - pyarrow >=17
  - pydantic >=2.11
  - pygments >=2.15
  - pyogrio >=0.10
  - pyproj >=3.7
  - pyyaml >=6
  - rasterio >=1.4
  - requests >=2.32
  - rich >=13.7
  - scipy >=1.15
  - shapely >=2.1
  - snakemake-minimal >=9.27,<10
  - threadpoolctl >=3.5
  - python-tzdata
  - urllib3 >=2.2
  - xarray >=2025.1
  - dask-jobqueue >=0.9
  - distributed >=2025.1
