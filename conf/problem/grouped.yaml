# 300 Gaussian columns in 30 groups, 3 of them in the model.
defaults:
  - /schema/grouped@_here_
