# Five days of the benchmark's job in gstat: for each, krigeST on the data within three days.
# Arguments: the grid's bounds and the cells along a side. Prints seconds and two checksums.
suppressMessages({library(gstat); library(sp); library(spacetime)})
given <- as.numeric(commandArgs(TRUE))
centres <- function(low, high) low + (seq_len(given[5]) - 0.5) * (high - low) / given[5]
cells <- expand.grid(x = centres(given[1], given[3]), y = centres(given[2], given[4]))
places <- SpatialPoints(cells, CRS("EPSG:32632"))
data(DE_RB_2005)
pm <- DE_RB_2005
pm@sp <- SpatialPoints(coordinates(pm@sp), CRS("EPSG:32632"))
model <- vgmST("separable", sill = 124,
               space = vgm(0.86, "Exp", 558e3, 0.14), time = vgm(1, "Sph", 5.6))
attr(model, "temporal unit") <- "days"
sums <- c(0, 0)
taken <- system.time(for (day in c(40, 110, 180, 250, 320)) {
  time <- index(pm@time)[day]
  result <- krigeST(PM10 ~ 1, pm[, (day - 3):(day + 3)], STF(places, time, time + 86400), model,
                    computeVar = TRUE, progress = FALSE)
  sums <- sums + c(sum(result$var1.pred), sum(result$var1.var))
})
cat(taken[["elapsed"]], format(sums, digits = 15))
