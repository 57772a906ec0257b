# The cases that `snakemake` runs: names of files in this folder, or paths that end in .yaml.
cases:
  - irish_wind
  - germany_pm10
  - lombardy_no2
  - groundwater_plume
