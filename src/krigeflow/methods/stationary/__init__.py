"""A trend, and kriging of its residuals under a covariance model. See docs/methods.md."""
