# @package _global_
defaults:
  - override /problem: bodyfat
  - override /model: elastic_net

repeats: 20

experiment:
  title: "Table 3: the elastic net on bodyfat"
  description: >-
    Least squares on 680 polynomial features, in random partitions of 252 rows.
    The paper's figures are from Table 3 of Xiao, Liu, Li and Ding, "ADMM-based Bilevel Descent
    Aggregation Algorithm for Sparse Hyperparameter Selection", timed on an Intel Core i5-13500H.
  # The paper's figures as printed, not ours: [mean, standard deviation].
  paper:
    - case: {problem: bodyfat, loss: squared, penalty: elastic_net}
      methods:
        grid: {time_s: [28.10, 7.3], val_err: [1.90e-04, 2.74e-05], test_err: [1.84e-04, 4.61e-05]}
        random: {time_s: [12.59, 0.47], val_err: [1.94e-04, 4.13e-05], test_err: [1.76e-04, 5.49e-05]}
        tpe: {time_s: [13.92, 2.44], val_err: [1.89e-04, 3.42e-05], test_err: [1.91e-04, 3.65e-05]}
        pgm_bda: {time_s: [12.50, 4.33], val_err: [1.52e-04, 6.58e-05], test_err: [2.40e-04, 1.35e-04]}
        admm_bda: {time_s: [9.15, 1.67], val_err: [1.24e-04, 2.36e-05], test_err: [1.21e-04, 4.43e-05]}
