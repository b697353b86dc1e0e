# @package _global_
defaults:
  - override /problem: sources
  - override /model: elastic_net
repeats: 10
experiment:
  title: One pair of λ for each source of data
  description: >-
    The elastic net beside one with a pair of λ for each of three sources: 20 columns that all
    matter, 500 of which 8 do, and 2,000 of noise. There are 150 training and 100 validation rows.
  methods: [admm_bda, optuna]
  cases: [[penalty=elastic_net], [penalty=source_elastic_net]]
