# Poisson counts with the log of each row's exposure as an offset; for model=poisson.
defaults:
  - /schema/exposures@_here_
