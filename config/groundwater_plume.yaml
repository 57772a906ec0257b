# A SIMULATED spill that drifts, spreads and decays, sampled at 48 wells on irregular dates, with
# non-detects. Its true statistics have closed forms, which the report sets beside the estimates.
data:
  path: ../data/simulated/groundwater_simulated_samples.csv
  stations: ../data/simulated/groundwater_simulated_wells.csv
  value: solvent
  crs: local
  units: ug/l
  simulated: true
model:
  candidates:
    - separable
    - name: drifting
      family: sum
      terms: [{family: anisotropic, model: lagrangian_gaussian}, measurement_error]
kriging:
  grid:
    resolution: 7 m
    mask: ../data/simulated/groundwater_simulated_site.geojson   # beyond the wells, nothing is known
  times: {start: 2020-01-01, end: 2023-01-01, step: 3 mo}
plume:
  threshold: [10, 100]
  porosity: 0.25
  thickness: 8 m
  truth: ../data/simulated/groundwater_simulated_truth.csv
report:
  credit: Simulated from the advection-dispersion equation
