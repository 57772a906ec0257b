# Writes gstat_kriging.csv. Run in this folder: Rscript gstat_kriging.R
# German PM10, which has gaps, is kriged for single days from the three days either side.
suppressMessages({library(gstat); library(sp); library(spacetime)})
data(DE_RB_2005)
pm <- DE_RB_2005
pm@sp <- SpatialPoints(coordinates(pm@sp), CRS("EPSG:32632"))
stations <- DE_RB_2005@sp[pm@index[, 1], ]
pm$east <- (coordinates(stations)[, 1] - 6e5) / 1e5
pm$north <- (coordinates(stations)[, 2] - 5.7e6) / 1e5
pm$altitude <- stations$station_altitude / 1000

models <- list(
  separable = vgmST("separable", sill = 124,
                    space = vgm(0.86, "Exp", 558e3, 0.14), time = vgm(1, "Sph", 5.6)),
  sum_metric = vgmST("sumMetric", space = vgm(16.4, "Sph", 67e3), time = vgm(9.3, "Exp", 0.9),
                     joint = vgm(91.5, "Sph", 999e3, 7.3), stAni = 185e3))
formulas <- list(ordinary = PM10 ~ 1, universal = PM10 ~ east + north + altitude)
targets <- expand.grid(x = c(350e3, 600e3, 880e3), y = c(5350e3, 5700e3, 6050e3))
targets$altitude <- seq(0, 800, by = 100)
covariates <- data.frame(east = (targets$x - 6e5) / 1e5, north = (targets$y - 5.7e6) / 1e5,
                         altitude = targets$altitude / 1000)
places <- SpatialPoints(targets[c("x", "y")], CRS("EPSG:32632"))

rows <- NULL
for (name in names(models)) for (method in names(formulas)) for (day in c(1, 100, 301)) {
  model <- models[[name]]
  attr(model, "temporal unit") <- "days"
  time <- index(pm@time)[day]
  window <- pm[, max(1, day - 3):(day + 3)]
  result <- krigeST(formulas[[method]], window, STFDF(places, time, covariates, time + 86400),
                    model, computeVar = TRUE, progress = FALSE)
  rows <- rbind(rows, data.frame(model = name, method, day = day - 1, targets,
                                 mean = result$var1.pred, variance = result$var1.var))
}
write.csv(rows, "gstat_kriging.csv", row.names = FALSE, quote = FALSE)
