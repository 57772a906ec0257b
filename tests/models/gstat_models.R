# Writes gstat_models.csv: Rscript gstat_models.R, in this folder. Lags are in km and days.
library(gstat)
space <- vgm(16, "Sph", 67, nugget = 2)
time <- vgm(9, "Exp", 0.9, nugget = 1)
joint <- vgm(90, "Gau", 300, nugget = 7)
models <- list(
  separable = vgmST("separable", space = vgm(0.86, "Exp", 558, 0.14), time = vgm(1, "Sph", 5.6), sill = 124),
  gstat_product_sum = vgmST("productSum", space = space, time = time, k = 0.3),
  metric = vgmST("metric", joint = vgm(90, "Mat", 200, nugget = 7, kappa = 1.3), stAni = 185),
  sum_metric = vgmST("sumMetric", space = space, time = time, joint = joint, stAni = 185),
  simple_sum_metric = vgmST("simpleSumMetric", space = vgm(16, "Sph", 67), time = vgm(9, "Exp", 0.9),
                            joint = vgm(90, "Gau", 300), nugget = 5, stAni = 185)
)
lags <- expand.grid(spacelag = c(0, 10, 50, 400), timelag = c(0, 0.5, 2, 7))
values <- sapply(models, function(model) variogramSurface(model, lags)$gamma)
write.csv(cbind(lags, values), "gstat_models.csv", row.names = FALSE)

# Geometric anisotropy, at the lag (30, -20, 4) and at (30, -20).
along <- function(h, anis) {
  variogramLine(vgm(1, "Exp", 100, anis = anis), dist_vector = sqrt(sum(h^2)), dir = h / sqrt(sum(h^2)))$gamma
}
turned <- c(plane = along(c(30, -20, 0), c(25, 0.4)), space = along(c(30, -20, 4), c(25, 15, 35, 0.4, 0.1)))
write.csv(t(turned), "gstat_anisotropy.csv", row.names = FALSE)
