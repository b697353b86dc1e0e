defaults:
  - /schema/grid@_here_
