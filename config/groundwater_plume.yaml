# A SIMULATED leak into an uneven aquifer, seen at 26 wells. The report sets it beside the truth.
data: {path: ../data/simulated/site_simulated_samples.csv, crs: local, units: ug/l, simulated: true}
plume:
  threshold: 10
  truth: ../data/simulated/site_simulated_truth.csv
  porosity: 0.25
  thickness: 8 m
flow:
  heads: {path: ../data/simulated/site_simulated_heads.csv, units: m}
  conductivity: [4 m/d, 16 m/d]
  transects: ../data/simulated/site_simulated_boundary.geojson
