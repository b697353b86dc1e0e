# Two classes from 200 Gaussian columns, 5 of them in the model; for model=logistic.
defaults:
  - /schema/classes@_here_
