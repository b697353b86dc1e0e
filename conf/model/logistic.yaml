# Two classes, coded 0 and 1. Errors are log losses.
loss: logistic
class_weight: null  # or balanced, or {0: 1, 1: 5}
