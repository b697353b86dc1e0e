# Poisson counts from 200 Gaussian columns, 5 of them in the model; for model=poisson.
defaults:
  - /schema/counts@_here_
