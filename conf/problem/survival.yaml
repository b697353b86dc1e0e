# Censored times from 200 Gaussian columns, 5 of them in the model; for model=cox.
defaults:
  - /schema/survival@_here_
