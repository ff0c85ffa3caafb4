# The pipeline's settings: one section for each stage, and in it one entry for each dataset.
# After a change, `dvc repro` reruns only what depends on it. No instance is solved twice.

workers: null  # processes for labelling and benchmarking; null is one for each core. Results do not depend on it.

generate:
  scflp:
    family: scflp
    seed: 0
    instances: {train: 240, validation: 60, test: 12}
    size: {sites: 10, scenarios: 50}

# Your own problem files, as in `mine: {path: problems}`. Give the dataset an entry in each section below.
import: {}

label:
  scflp:
    # A label is the best decision and the best bound that these methods find.
    methods:
      polished: {splits: [train, validation, test], gap: 0.001}
      extensive: {splits: [test], gap: 0.02, node_limit: 1, backend: scip}
    representative:
      search: catchment  # or `paper`
      tolerance: 0.01    # its decision may cost this share more than the label's

featurize:
  scflp:
    views: [scflp]

train:
  scflp:
    view: scflp
    # A list holds values to try. The combination whose decisions cost least on validation data is kept.
    predictors:
      scaled-mean:
        factor: [1.0, 1.02, 1.04, 1.06, 1.07, 1.08, 1.09, 1.1, 1.12, 1.15]
      linear:
        ridge: [10, 30, 100, 300, 1000]
      ann:
        width: 128
        depth: 2
        epochs: 100
        batch_size: 64
        learning_rate: 0.003
        weight_decay: 0.1
        sparsity: [0.003, 0.01, 0.03]
        seed: 0
      lightgbm:
        trees: 100
        leaves: [4, 8]
        learning_rate: 0.04
        feature_fraction: 0.3
        min_leaf_size: 20
        seed: 0

benchmark:
  scflp:
    # Baselines, beside the trained predictors and the labelling methods.
    methods:
      mean: {}
      random: {k: 1, seed: 0}
      relaxed: {gap: 0.001}
    sample_around: linear  # adds `linear-sample`: one random scenario, centred on that model's prediction
    seed: 0
