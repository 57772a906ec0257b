# A SIMULATED leak into an uneven aquifer, seen at 26 wells. The report sets it beside the truth.
data: {path: ../data/simulated/site_simulated_samples.csv, crs: local, units: ug/l, simulated: true}
plume:
  threshold: 10
  truth: ../data/simulated/site_simulated_truth.csv
