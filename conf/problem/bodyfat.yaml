# Body density from 680 monomials of 14 measurements, in random partitions.
defaults:
  - /schema/bodyfat@_here_
