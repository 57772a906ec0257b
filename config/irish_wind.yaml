# Daily mean wind speed at 11 Irish stations, 1961-78, detrended as in Gneiting (2002).
data:
  path: ../data/irish_wind/wind.csv
  stations: ../data/irish_wind/stations.csv
  value: wind speed
  units: m/s
detrend:
  transform: sqrt
  calendar_means: [calendar_day]
  spatial: station_means
model:
  candidates:
    - {family: separable, method: least_squares}
    - {family: product_sum, method: marginals}
    - {family: gneiting, method: marginals}
    - gneiting_lagrangian
kriging:
  grid: {resolution: 10 km, mask: ../data/irish_wind/ireland.geojson}
  times: {start: 1978-01-01}   # the model is fitted to all 18 years; the last one is mapped
plume:
  threshold: 10.8   # a strong breeze, force 6
report:
  credit: Irish Meteorological Service; Haslett and Raftery (1989), through the R package gstat
  gneiting:
    pairs: [[SHA, KIL], [BEL, CLO]]   # the western station first
    margins: {a: 0.901, two_alpha: 1.544, continuous_share: 0.968, decay_per_km: 0.00134}
    published:
      autocorrelations: [0.526, 0.267, 0.179]
      a: 0.901
      two_alpha: 1.544
      continuous_share: 0.968
      decay_per_km: 0.00134
      beta: 0.61
      lagged_correlations: [[0.53, 0.42], [0.52, 0.40]]
