defaults:
  - /schema/nelder_mead@_here_
