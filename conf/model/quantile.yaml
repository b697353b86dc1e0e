# A quantile of the target. Errors are pinball losses.
loss: quantile
quantile: 0.5
