# Least squares, whatever the noise.
loss: squared
