# The pipeline's settings: one section for each stage, and in it one entry for each dataset.
# After a change, `dvc repro` reruns only what depends on it. No instance is solved twice.

workers: 2     # processes for labelling and benchmarking; null is one for each core. Results do not depend on it.

generate:
  scflp:
    family: scflp
    seed: 0
    instances:
      train: 12
      validation: 2
      test: 2
    size:
      sites: 3
      scenarios: 3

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
        factor:
        - 0.5
        - 1.1
        - 2.0
      linear:
        ridge:
        - 10
        - 1000
      ann:
        width: 4
        epochs: 3
      lightgbm:
        trees: 2
        min_leaf_size: 2
benchmark:
  scflp:
    # Baselines, beside the trained predictors and the labelling methods.
    methods:
      mean: {}
      random: {k: 1, seed: 0}
      relaxed: {gap: 0.001}
    sample_around: linear  # adds `linear-sample`: one random scenario, centred on that model's prediction
    seed: 0
