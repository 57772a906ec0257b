# German PM10 with altitude in the mean and as a third distance axis, mapped over real terrain.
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
  covariates: {altitude: ../data/germany_pm10/terrain.nc}
indicators:
  percentiles: [90.4]                    # the 36th highest day
  exceedances: {limit: 50, allowed: 35}  # the European daily limit value
report:
  credit: >-
    European Environment Agency, AirBase v6, through the R package gstat; terrain from NOAA's ETOPO5
