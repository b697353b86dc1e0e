# @package _global_
defaults:
  - override /problem: bodyfat
  - override /model: generalized

repeats: 20

experiment:
  title: "Table 4: the generalized elastic net on bodyfat"
  description: >-
    The l1 (LN), l2 (GN) and linf (UN) losses on 680 polynomial features, in random partitions of
    252 rows. The noise name picks the loss; no noise is added.
    The paper's figures are from Table 4 of Xiao, Liu, Li and Ding, "ADMM-based Bilevel Descent
    Aggregation Algorithm for Sparse Hyperparameter Selection", timed on an Intel Core i5-13500H.
  cases: [[noise=LN], [noise=GN], [noise=UN]]
  # The paper's figures as printed, not ours: [mean, standard deviation].
  paper:
    - case: {problem: bodyfat, noise: LN, loss: l1, penalty: elastic_net}
      methods:
        grid: {time_s: [14.78, 3.15], val_err: [1.99e-04, 3.24e-05], test_err: [1.91e-04, 5.82e-05]}
        random: {time_s: [25.44, 10.50], val_err: [1.77e-04, 4.82e-05], test_err: [1.54e-04, 7.54e-05]}
        tpe: {time_s: [20.02, 2.70], val_err: [2.07e-04, 2.17e-04], test_err: [1.58e-04, 7.03e-05]}
        admm_bda: {time_s: [5.81, 3.96], val_err: [1.51e-04, 9.21e-05], test_err: [1.26e-04, 5.65e-05]}
    - case: {problem: bodyfat, noise: GN, loss: l2, penalty: elastic_net}
      methods:
        grid: {time_s: [14.46, 5.18], val_err: [2.36e-04, 4.53e-04], test_err: [1.13e-04, 3.55e-05]}
        random: {time_s: [17.14, 5.88], val_err: [1.77e-04, 1.39e-04], test_err: [1.34e-04, 1.37e-04]}
        tpe: {time_s: [17.20, 7.19], val_err: [1.65e-04, 4.31e-05], test_err: [1.77e-04, 8.55e-05]}
        admm_bda: {time_s: [4.93, 0.22], val_err: [8.48e-05, 2.19e-05], test_err: [6.76e-05, 2.78e-05]}
    - case: {problem: bodyfat, noise: UN, loss: linf, penalty: elastic_net}
      methods:
        grid: {time_s: [59.73, 6.85], val_err: [1.29e-04, 6.57e-05], test_err: [1.15e-04, 4.88e-05]}
        random: {time_s: [62.96, 9.96], val_err: [1.54e-04, 4.79e-05], test_err: [1.38e-04, 5.25e-05]}
        tpe: {time_s: [74.88, 5.34], val_err: [1.94e-04, 5.42e-05], test_err: [1.89e-04, 6.83e-05]}
        admm_bda: {time_s: [5.42, 3.34], val_err: [1.10e-04, 5.88e-05], test_err: [1.03e-04, 3.41e-05]}
