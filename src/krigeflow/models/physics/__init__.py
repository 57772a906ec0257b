"""From a physical law of the user's own to a covariance (`pde`), or to a metric."""
