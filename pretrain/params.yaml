# The settings behind the pretrained models: the same stages as in the parent folder, at a larger size.
# `make zoo` runs this pipeline and copies its models into the package.

workers: null

generate:
  scflp:
    family: scflp
    seed: 7000
    instances: {train: 4000, validation: 400, test: 80}
    size: {sites: 10, scenarios: 50}

import: {}

label:
  scflp:
    methods:
      polished: {splits: [train, validation, test], gap: 0.001}
      extensive: {splits: [test], gap: 0.02, node_limit: 30, backend: scip}
    representative:
      search: catchment
      tolerance: 0.01

featurize:
  scflp:
    views: [scflp]

train:
  scflp:
    view: scflp
    predictors:
      scaled-mean:
        factor: [1.0, 1.04, 1.06, 1.07, 1.075, 1.08, 1.085, 1.09, 1.1, 1.12]
      linear:
        ridge: [10, 30, 100, 300, 1000, 3000]
      ann:
        width: [64, 192]
        depth: 2
        epochs: 100
        batch_size: 64
        learning_rate: 0.003
        weight_decay: 0.1
        sparsity: [0.003, 0.01, 0.03]
        seed: 0
      lightgbm:
        trees: 150  # with 8 leaves, as many as fit in a model of 2 MB
        leaves: [4, 8]
        learning_rate: [0.03, 0.06]
        feature_fraction: [0.3, 0.8]
        min_leaf_size: 30
        seed: 0

benchmark:
  scflp:
    methods:
      mean: {}
      random: {k: 1, seed: 0}
      relaxed: {gap: 0.001}
    sample_around: linear
    seed: 0
