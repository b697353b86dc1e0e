# Three classes from 200 Gaussian columns, 5 of them in the model; for model=multinomial.
defaults:
  - /schema/multiclass@_here_
