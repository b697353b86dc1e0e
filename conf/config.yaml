# The keys, their types and their defaults are in runners/config/. `--cfg job` prints them all.
defaults:
  - schema/sweep@_here_
  - problem: synthetic
  - model: generalized
  - noise: GN
  - penalty: elastic_net
  - method: all
  - _self_
  - experiment: null
