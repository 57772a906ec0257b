# Irish wind one day ahead: trained on 1961-70, tested on 1971-78.
data:
  path: ../data/irish_wind/wind.csv
  stations: ../data/irish_wind/stations.csv
  value: wind speed
  units: m/s
detrend:
  transform: sqrt
model:
  candidates:
    - defaults
    - name: advection_diffusion   # weather that is carried along, beside what is local to each station
      family: sum
      terms:
        - advection_diffusion
        - {family: separable, space: nugget, time: {family: exponential, nugget: 0}}
validation:
  purpose: forecasting
  split: 1971-01-01
kriging:
  lead: 1 d   # each map is a forecast from the days before it
  grid: {resolution: 10 km, mask: ../data/irish_wind/ireland.geojson}
  times: {start: 1978-12-01, end: 1978-12-31}
report:
  credit: Irish Meteorological Service; Haslett and Raftery (1989), through the R package gstat
