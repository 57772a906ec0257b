# Daily PM2.5 in Lombardy, 2019, mapped with the help of the denser PM10 network.
data:
  path: ../data/lombardy_pm25/pm.csv
  stations: ../data/lombardy_pm25/stations.csv
  value: PM25
  units: ug/m3
secondary:
  pm10: {value: PM10, units: ug/m3}
kriging:
  grid: {resolution: 5 km, mask: ../data/lombardy_no2/lombardy.geojson}
indicators:
  standard: eu_2030
  pollutant: PM2.5
plume:
  threshold: 25
report:
  credit: ARPA Lombardia, through the Agrimonia data set (Fassò and others 2023)
