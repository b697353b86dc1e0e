# The norm that suits the noise.
loss: ${noise.loss}
