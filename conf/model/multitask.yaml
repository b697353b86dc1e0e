# Least squares for several targets, which a feature enters all or none of.
loss: multitask
