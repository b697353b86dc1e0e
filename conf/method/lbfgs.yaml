defaults:
  - /schema/lbfgs@_here_
