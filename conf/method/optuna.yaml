defaults:
  - /schema/optuna@_here_
