defaults:
  - /schema/admm_bda_paper@_here_
