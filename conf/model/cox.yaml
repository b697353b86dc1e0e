# Right-censored times, with any strata. Errors are half the mean partial deviance.
loss: cox
