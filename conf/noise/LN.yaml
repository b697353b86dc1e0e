# Laplace noise.
name: LN
loss: l1
