# Gaussian noise.
name: GN
loss: l2
