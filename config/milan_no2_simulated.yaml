# SIMULATED hourly NO2 at 18 stations around Milan, drawn from the model of Myers's (2002) case
# study 3. The truth is known, so the report shows how near the estimates come.
data:
  path: ../data/simulated/milan_simulated_no2.csv
  stations: ../data/simulated/milan_simulated_stations.csv
  value: NO2
  crs: EPSG:32632
  units: ug/m3
  simulated: true
detrend:
  harmonics: {daily: 2}
  spatial: none   # the model has a term of its own for what is constant in time
model:
  candidates:
    - {family: integrated_product_sum, mixing: {family: gamma, shape: 3, rate: 2.7}}   # case study 3
    - separable
kriging:
  grid: {resolution: 1 km, bounds: [494000, 5014000, 534000, 5054000]}
plume:
  threshold: 110
  mixing_height: 500 m
  truth: ../data/simulated/milan_simulated_truth.csv
report:
  credit: Simulated from the model of Myers (2002), case study 3
