defaults:
  - /schema/pgm_bda@_here_
