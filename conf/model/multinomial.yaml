# Several classes, counted from 0. Errors are log losses.
loss: multinomial
grouped: false  # true selects a feature for all classes or none
class_weight: null  # or balanced, or {0: 1, 2: 5}
