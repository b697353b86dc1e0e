# Uniform noise.
name: UN
loss: linf
