# Daily PM10 at 69 rural stations in Germany, 2005. Trend and model are left to the data.
data:
  path: ../data/germany_pm10/pm10.csv
  stations: ../data/germany_pm10/stations.csv
  value: PM10
  crs: EPSG:32632
  units: ug/m3
kriging:
  grid: {resolution: 15 km, mask: ../data/germany_pm10/germany.geojson}
plume:
  threshold: 50   # the European daily limit value
report:
  credit: European Environment Agency, AirBase v6, through the R package gstat
