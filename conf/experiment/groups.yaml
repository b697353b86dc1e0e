# @package _global_
defaults:
  - override /problem: grouped
  - override /model: elastic_net
  - override /penalty: sparse_group

repeats: 20

methods:
  random: {trials: 100}
  tpe: {trials: 100}
  optuna: {trials: 100}

experiment:
  title: One λ for each of 30 groups
  description: >-
    The sparse group lasso with 31 hyperparameters: 100 training and 100 validation rows, 300
    features in 30 groups of which 3 are in the model, and a signal-to-noise ratio of 2.5. The
    searches have 100 trials each, and grid stands for the best shared λ.
  methods: [admm_bda, grid, random, tpe, optuna]
