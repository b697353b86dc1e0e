# The paper's problem: 500 Gaussian columns, 5 of them in the model.
defaults:
  - /schema/synthetic@_here_
