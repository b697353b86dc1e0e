# @package _global_
defaults:
  - override /model: elastic_net

repeats: 6  # the fewest that give a 95 % interval
cv: 5
budget: {evaluations: 50}
solver: {standardize: true}

display_names:
  admm_bda: ADMM-BDA
  grid: Grid
  optuna: Optuna
  nelder_mead: Nelder–Mead
  lbfgs: L-BFGS-B

experiment:
  title: Real data, at equal budgets
  description: >-
    The elastic net on public data sets, tuned by five-fold cross-validation on four fifths of the
    rows and tested on the rest. Every method has the same budget of evaluations. Of several
    outputs the first is the target, and of several classes the largest stands against the rest.
  methods: [admm_bda, grid, optuna, nelder_mead, lbfgs]
  folder: data/real  # holds the files, which are not part of the project
  datasets:
    labour: {problem: npz, path: labour.npz}
    pregnancy: {problem: npz, path: pregnancy.npz}
    cll_ibrutinib: {problem: npz, path: cll_ibrutinib.npz}
    liver_toxicity: {problem: npz, path: liver_toxicity.npz}
    wheat: {problem: npz, path: wheat.npz}
    yeast_cycle: {problem: npz, path: yeast_cycle.npz}
    mice_eqtl: {problem: npz, path: mice_eqtl.npz}
    rosmap: {problem: npz, path: rosmap.npz, model: logistic}
    ssi: {problem: npz, path: ssi.npz, model: logistic}
    covid: {problem: npz, path: covid.npz, model: logistic}
    prism_ibd: {problem: npz, path: prism_ibd.npz, model: logistic}
    colorectal_mirna: {problem: npz, path: colorectal_mirna.npz, model: logistic}
    breast_tcga: {problem: npz, path: breast_tcga.npz, model: logistic}
    prokaryotic: {problem: npz, path: prokaryotic.npz, model: logistic}
    lymphoma: {problem: npz, path: lymphoma.npz, model: logistic}
    dna: {problem: npz, path: dna.npz, model: logistic}
    webkb: {problem: npz, path: webkb.npz, model: logistic}
    bbcsport: {problem: npz, path: bbcsport.npz, model: logistic}
    veteran: {problem: npz, path: veteran.npz, model: cox}
    gse7390: {problem: npz, path: gse7390.npz, model: cox}
    cll_treatment: {problem: npz, path: cll_treatment.npz, model: cox}
