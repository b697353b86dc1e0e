# Benchmark arrays, with any classes, sources and groups: problem.path=FILE.npz.
defaults:
  - /schema/npz@_here_
