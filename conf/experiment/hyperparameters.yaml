# @package _global_
defaults:
  - override /problem: grouped
  - override /model: elastic_net

repeats: 5

problem:
  n_features: 1000
  n_groups: 100

# At 1,000 λ one guided trial of tpe takes seconds, so these set the length of the whole sweep.
methods:
  random: {trials: 30}
  tpe: {trials: 30}
  optuna: {trials: 30}

experiment:
  title: From 2 to 1,000 hyperparameters
  description: >-
    The same data under penalties with more and more λ: the elastic net, the sparse group lasso on
    ever smaller blocks of columns, and one λ a feature. There are 100 training and 100 validation
    rows, and 1,000 features in 100 groups of which 3 are in the model. The searches have 30 trials,
    of which the first 20 (tpe) or 10 (optuna) are random.
  methods: [admm_bda, grid, random, tpe, optuna]
  versus: n_hyperparameters
  cases:
    - [penalty=elastic_net]
    - [penalty=sparse_group, penalty.n_groups=10]
    - [penalty=sparse_group, penalty.n_groups=25]
    - [penalty=sparse_group, penalty.n_groups=100]
    - [penalty=weighted_l1]
