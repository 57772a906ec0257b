# Hourly NO2 in the province of Milan for August 1997, the month of Myers's (2002) case study 3.
# It is retrieved from ARPA Lombardia's open data; the live service has not been tried.
data:
  arpa: {pollutant: NO2, province: MI}
  start: 1997-08-01   # any other period is a change of these two lines
  end: 1997-08-31
  # Without a network, export the two tables from the portal and name them here:
  # path: measurements.csv
  # stations: sensors.csv
detrend:
  moving_average: 24 h
  station_cycles: true
model:
  candidates:
    - {family: integrated_product_sum, mixing: {family: gamma, shape: 3, rate: 2.7}}   # case study 3
    - product_sum
    - gneiting
plume:
  threshold: [40, 100]
  mixing_height: 500 m   # a round figure; the mass is in proportion to it
report:
  credit: ARPA Lombardia
