# Three sources of 20, 500 and 2,000 columns: one dense, one sparse and one useless.
defaults:
  - /schema/sources@_here_
