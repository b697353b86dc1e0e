defaults:
  - /schema/admm_bda@_here_
