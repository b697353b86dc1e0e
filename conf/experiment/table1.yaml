# @package _global_
defaults:
  - override /problem: synthetic
  - override /model: elastic_net

repeats: 20

experiment:
  title: "Table 1: the elastic net on synthetic data"
  description: >-
    Least squares with Gaussian noise: 200 training, 20 validation and 100 test rows, and 500
    features of which 5 are in the model.
    The paper's figures are from Table 1 of Xiao, Liu, Li and Ding, "ADMM-based Bilevel Descent
    Aggregation Algorithm for Sparse Hyperparameter Selection", timed on an Intel Core i5-13500H.
  # The paper's figures as printed, not ours: [mean, standard deviation].
  paper:
    - case: {problem: synthetic, noise: GN, loss: squared, penalty: elastic_net}
      methods:
        grid: {time_s: [20.20, 2.38], val_err: [2.38e-06, 2.95e-06], test_err: [2.10e-06, 1.74e-06]}
        random: {time_s: [23.90, 6.41], val_err: [6.00e-07, 5.48e-07], test_err: [7.49e-07, 9.97e-07]}
        tpe: {time_s: [9.99, 0.13], val_err: [7.07e-07, 8.55e-07], test_err: [6.86e-07, 6.77e-07]}
        pgm_bda: {time_s: [10.20, 1.81], val_err: [9.31e-07, 1.96e-07], test_err: [1.65e-06, 5.68e-07]}
        admm_bda: {time_s: [7.80, 0.16], val_err: [3.08e-07, 8.68e-08], test_err: [5.22e-07, 7.91e-08]}
