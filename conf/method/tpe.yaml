defaults:
  - /schema/tpe@_here_
