# Four targets that share 5 of 200 Gaussian columns; for model=multitask.
defaults:
  - /schema/targets@_here_
