# Counts. Errors are half the mean deviance.
loss: poisson
