# Writes gstat_variogram.csv: variogramST on the German PM10 data, which has gaps.
suppressMessages({library(gstat); library(sp); library(spacetime)})
data(DE_RB_2005)
sample <- variogramST(PM10 ~ 1, as(DE_RB_2005, "STFDF"), tlags = 0:6, width = 20e3, cutoff = 220e3)
write.csv(
  data.frame(
    days = as.numeric(sample$timelag), distance = sample$spacelag,
    pairs = sample$np, mean_distance = sample$dist, semivariance = sample$gamma
  ),
  "gstat_variogram.csv", row.names = FALSE
)
