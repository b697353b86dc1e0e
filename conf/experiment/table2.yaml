# @package _global_
defaults:
  - override /problem: synthetic
  - override /model: generalized

repeats: 20

experiment:
  title: "Table 2: the generalized elastic net on synthetic data"
  description: >-
    The l1, l2 and linf losses under Laplace (LN), Gaussian (GN) and uniform (UN) noise: 200
    training, 20 validation and 100 test rows, and 500 features of which 5 are in the model.
    The paper's figures are from Table 2 of Xiao, Liu, Li and Ding, "ADMM-based Bilevel Descent
    Aggregation Algorithm for Sparse Hyperparameter Selection", timed on an Intel Core i5-13500H.
  cases: [[noise=LN], [noise=GN], [noise=UN]]
  # The paper's figures as printed, not ours: [mean, standard deviation].
  paper:
    - case: {problem: synthetic, noise: LN, loss: l1, penalty: elastic_net}
      methods:
        grid: {time_s: [12.33, 0.30], val_err: [1.79e-06, 7.90e-07], test_err: [1.78e-06, 3.79e-07]}
        random: {time_s: [17.17, 4.50], val_err: [1.10e-06, 8.28e-07], test_err: [1.27e-06, 8.85e-07]}
        tpe: {time_s: [16.65, 3.69], val_err: [2.05e-05, 8.54e-05], test_err: [2.12e-05, 8.78e-05]}
        admm_bda: {time_s: [5.24, 1.77], val_err: [3.55e-07, 2.16e-07], test_err: [1.05e-06, 2.53e-07]}
    - case: {problem: synthetic, noise: GN, loss: l2, penalty: elastic_net}
      methods:
        grid: {time_s: [12.52, 0.53], val_err: [1.79e-06, 1.73e-06], test_err: [1.75e-06, 1.58e-06]}
        random: {time_s: [15.70, 2.42], val_err: [1.31e-05, 2.99e-05], test_err: [9.89e-06, 2.21e-05]}
        tpe: {time_s: [18.14, 4.19], val_err: [3.30e-05, 1.37e-04], test_err: [6.60e-05, 2.74e-04]}
        admm_bda: {time_s: [5.39, 1.31], val_err: [1.79e-07, 5.05e-08], test_err: [5.05e-07, 6.94e-08]}
    - case: {problem: synthetic, noise: UN, loss: linf, penalty: elastic_net}
      methods:
        grid: {time_s: [14.16, 0.69], val_err: [1.15e-05, 4.95e-05], test_err: [1.71e-05, 7.40e-05]}
        random: {time_s: [14.89, 0.41], val_err: [3.02e-07, 5.99e-07], test_err: [2.84e-07, 4.81e-07]}
        tpe: {time_s: [16.21, 5.28], val_err: [1.98e-05, 8.56e-05], test_err: [1.80e-05, 7.75e-05]}
        admm_bda: {time_s: [5.10, 2.84], val_err: [6.33e-08, 1.32e-08], test_err: [1.83e-07, 2.37e-08]}
