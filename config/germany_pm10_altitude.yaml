# German PM10 with altitude in the mean and as a third distance axis.
data:
  path: ../data/germany_pm10/pm10.csv
  stations: ../data/germany_pm10/stations.csv
  value: PM10
  crs: EPSG:32632
  units: ug/m3
model:
  distance_axes: [altitude]
kriging:
  drift: {covariates: [altitude]}
  grid: {resolution: 15 km, mask: ../data/germany_pm10/germany.geojson}
  # No terrain model is bundled, so the maps are for 250 m everywhere.
  # With your own: {altitude: terrain.nc}
  covariates: {altitude: 250}
report:
  credit: European Environment Agency, AirBase v6, through the R package gstat
