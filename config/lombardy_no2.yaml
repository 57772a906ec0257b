# Daily NO2 at ARPA Lombardia's 84 stations, around Milan and up into the Alps, 2019.
data:
  path: ../data/lombardy_no2/no2.csv
  stations: ../data/lombardy_no2/stations.csv
  value: NO2
  units: ug/m3
detrend:
  covariates: [altitude]
kriging:
  grid: {resolution: 5 km, mask: ../data/lombardy_no2/lombardy.geojson}
  covariates: {altitude: ../data/lombardy_no2/terrain.nc}
indicators:
  mean_limits: [40, 20]                  # Europe's annual limit value in 2019, and from 2030
  exceedances: {limit: 50, allowed: 18}  # its daily one from 2030
plume:
  threshold: 50
report:
  credit: >-
    ARPA Lombardia, through the Agrimonia data set (Fassò and others 2023); terrain from NOAA's ETOPO5
