# A table of your own: problem.path=FILE problem.target=COLUMN.
defaults:
  - /schema/file@_here_
