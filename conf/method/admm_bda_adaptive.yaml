defaults:
  - /schema/admm_bda_adaptive@_here_
