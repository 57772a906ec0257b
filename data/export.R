# Writes the bundled data sets from the R package gstat. Run in this folder: Rscript export.R
suppressMessages({library(gstat); library(sp); library(spacetime)})
save <- function(table, path) write.csv(table, path, row.names = FALSE, quote = FALSE)

data(wind)
metres_per_second_per_knot <- 0.5144
codes <- setdiff(names(wind), c("year", "month", "day", "ROS"))
date <- as.Date(ISOdate(1900 + wind$year, wind$month, wind$day))
save(cbind(date, round(wind[codes] * metres_per_second_per_knot, 6)), "irish_wind/wind.csv")
sites <- wind.loc[match(codes, wind.loc$Code), ]
degrees <- function(text) round(as.numeric(char2dms(as.character(text))), 6)
save(data.frame(station = codes, place = sites$Station,
                lon = degrees(sites$Longitude), lat = degrees(sites$Latitude)),
     "irish_wind/stations.csv")

data(DE_RB_2005)
pm <- DE_RB_2005
ids <- as.character(pm@sp$station_european_code)
save(data.frame(station = ids[pm@index[, 1]], date = as.Date(index(pm@time))[pm@index[, 2]],
                PM10 = pm$PM10), "germany_pm10/pm10.csv")
save(data.frame(station = ids, x = coordinates(pm@sp)[, 1], y = coordinates(pm@sp)[, 2],
                altitude = pm@sp$station_altitude), "germany_pm10/stations.csv")
