defaults:
  - /schema/random@_here_
