# The settings behind the pretrained models: the same stages as in the parent folder, at a larger size.
# `make zoo` runs this pipeline and copies its models into the package.

workers: null
scheduler: null
timeout: null

generate:
  scflp:
    family: scflp
    seed: 7000
    instances: {train: 4000, validation: 400, test: 80}
    size: {sites: 10, scenarios: 50}
  cflp:
    family: cflp
    seed: 7001
    instances: {train: 128, validation: 60, test: 100}
    rescaled: 1
    size: {facilities: 10, customers: 20, scenarios: 200}
  ndp:
    family: ndp
    seed: 7002
    instances: {train: 40, validation: 16, test: 50}
    rescaled: 1
    size: {intermediates: 10, scenarios: 200}
  knapsack:
    family: knapsack
    seed: 7007
    instances: {train: 256, validation: 60, test: 100}
    size: {items: 25, scenarios: 200}
  uc:
    family: uc
    seed: 7008
    instances: {train: 64, validation: 20, test: 50}
    size: {units: 70, hours: 24, scenarios: 50}
  sslp:
    family: sslp
    seed: 7009
    instances: {train: 120, validation: 30, test: 50}
    size: {sites: 40, clients: 100, scenarios: 200}
  ndp-30:
    family: ndp
    seed: 7010
    instances: {train: 120, validation: 30, test: 50}
    size: {origins: 2, destinations: 3, intermediates: 25, scenarios: 100}
  pflp: {family: pflp, seed: 7014, instances: {test: 50}, size: {customers: 8}}  # which has a test set, and no model
  # `general` also learns from the first of these, and is tested on the second, of whose family it has seen nothing.
  knapsack-40: {family: knapsack, seed: 7012, instances: {train: 40, validation: 1}, size: {items: 40, scenarios: 100}}
  cflp-30x50: {family: cflp, seed: 7013, instances: {test: 12}, size: {facilities: 30, customers: 50, scenarios: 50}}
  # These test a family's models on instances that are larger than those they learned from.
  knapsack-1000: {family: knapsack, seed: 7015, instances: {test: 50}, size: {items: 25, scenarios: 1000}}
  cflp-500: {family: cflp, seed: 7003, instances: {test: 30}, size: {scenarios: 500}}
  cflp-20x40: {family: cflp, seed: 7004, instances: {test: 5}, size: {facilities: 20, customers: 40}}
  ndp-500: {family: ndp, seed: 7005, instances: {test: 10}, size: {scenarios: 500}}
  ndp-20: {family: ndp, seed: 7006, instances: {test: 6}, size: {intermediates: 20}}

import: {}
vary: {}
collect: {}

label:
  scflp:
    methods:
      polished: {splits: [train, validation, test], gap: 0.001}
      extensive: {splits: [test], gap: 0.02, node_limit: 30, backend: scip}
    representative:
      search: service-area
      tolerance: 0.01
  cflp:
    methods:
      lshaped: {}
    solution_pool: {count: 15, max_k: 6}
  ndp:
    methods:
      partition: {gap: 0.01, node_limit: 4}
    solution_pool: {count: 15, max_k: 4, gap: 0.005}
  knapsack: {methods: {lshaped: {}}}
  pflp: {methods: {auto: {}}}
  # `fix-and-solve` proves no bound. The test sets get theirs from `auto`, whose time limit makes them vary a little.
  uc:
    methods:
      fix-and-solve: {node_limit: 3, settings: {work: 0.8, confidence: 0.88}}
      auto: {splits: [test], gap: 0.001, time_limit: 15}
    solution_pool: {source: nearby, count: 3}
  sslp:
    methods:
      fix-and-solve: {settings: {work: 2.0}}
      auto: {splits: [test], gap: 0.001, time_limit: 15}
    solution_pool: {source: nearby, count: 2}
  ndp-30:
    methods:
      fix-and-solve: {node_limit: 4, settings: {work: 0.6, confidence: 0.97}}
      auto: {splits: [test], gap: 0.001, time_limit: 15}
    solution_pool: {source: nearby, count: 2}
  knapsack-40: {methods: {lshaped: {gap: 0.004}}}
  cflp-30x50: {methods: {auto: {gap: 0.001, time_limit: 12}}}
  knapsack-1000: {methods: {lshaped: {gap: 0.001}}}
  cflp-500: {methods: {lshaped: {}}}
  cflp-20x40: {methods: {lshaped: {gap: 0.001, node_limit: 300}}}
  ndp-500: {methods: {partition: {gap: 0.01, node_limit: 4}}}
  ndp-20: {methods: {partition: {gap: 0.01, node_limit: 4}}}

probing: {}

featurize:
  scflp:
    views: [scflp]
  knapsack:
    views: [items]
  cflp:
    views: [graph, facilities]
  ndp:
    views: [graph]
  uc:
    views: [variables, relaxations]
  sslp:
    views: [variables, relaxations]
  ndp-30:
    views: [variables, relaxations]
  knapsack-40:
    views: [variables]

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
      refined: {ridge: 3000, proposals: [3, 4, 5], evaluations: 18}
      refined-mean: {factor: [1.07, 1.09], proposals: [4, 5], evaluations: 18}
  knapsack:
    view: items
    predictors:
      local-search: {iterations: 1200, moves: 8, seed: 0}
      steepest-search: {predictor: local-search, iterations: 0, moves: 8}
      nearest-tabu: {memory: [5, 20], minibatch: [20, 60, 200], subset: [1, 2, 5], solves: 12000}
      scaled-mean:
        factor: [0.9, 0.95, 0.98, 1.0, 1.02, 1.05, 1.1]
      quantile:
        level: [0.45, 0.5, 0.525, 0.55, 0.6]
  cflp:
    view: graph
    k: 5
    widen: false
    predictors:
      local-search: {view: facilities, iterations: 400, moves: 8, training_scenarios: 60, trials: 4, training_moves: 3}
      steepest-search: {predictor: local-search, view: facilities, iterations: 0, moves: 8}
      nearest-tabu: {view: facilities, memory: [5, 20], minibatch: [10, 30], subset: [2, 4], solves: 400}
      hgcn: {iterations: 120, seed: 0}
      hgcn-seed1: {predictor: hgcn, iterations: 120, seed: 1}
      hgcn-seed2: {predictor: hgcn, iterations: 120, seed: 2}
      hgcn-flat: {predictor: hgcn, iterations: 120, high_level: none, balance: false}
      hgcn-agreement: {predictor: hgcn, iterations: 120, reward: agreement}
      # The paper's recipe, at our widths and with a sixteenth of its episodes. Its equation 4 has an `alpha` of 0.001,
      # and its authors' program the reverse.
      hgcn-paper: {low_width: 16, width: 32, heads: 4, instances: 128}
      hgcn-authors: {predictor: hgcn-paper, low_width: 16, width: 32, heads: 4, instances: 128, alpha: 0.999}
      cvae-sip: {iterations: 1500, latent: [2, 8], divergence_weight: [0.005, 0.05]}
      cvae-sipa: {iterations: 1500, latent: [2, 8], divergence_weight: [0.005, 0.05]}
      cvae-h: {iterations: 1500}
      nn-e: {decisions: 1000, scenarios: 5, steps: 4000, min_density: [0.1, 0.3], clip: [0.9, 1.0], validation: 5}
      nn-p: {decisions: 1000, scenarios: 5, steps: 4000, min_density: [0.1, 0.3], clip: [0.9, 1.0], validation: 5}
      scaled-mean:
        factor: [0.65, 0.7, 0.75, 0.8, 0.85]
      quantile:
        level: [0.25, 0.3, 0.35, 0.4]
  ndp:
    view: graph
    k: 5
    widen: false
    predictors:
      hgcn: {iterations: 30, seed: 0}
      hgcn-seed1: {predictor: hgcn, iterations: 30, seed: 1}
      hgcn-seed2: {predictor: hgcn, iterations: 30, seed: 2}
      hgcn-flat: {predictor: hgcn, iterations: 30, high_level: none, balance: false}
      hgcn-agreement: {predictor: hgcn, iterations: 30, reward: agreement}
      cvae-sip: {iterations: 600, latent: [2, 8]}
      cvae-sipa: {iterations: 600, latent: [2, 8]}
      nn-e: {decisions: 1000, scenarios: 3, node_limit: 100, clip: [0.35, 0.5, 0.65], validation: 4}
      nn-p: {decisions: 1000, scenarios: 3, node_limit: 100, clip: [0.35, 0.5, 0.65], validation: 4}
      scaled-mean:
        factor: [1.4, 1.5, 1.6, 1.7]
      quantile:
        level: [0.85, 0.9, 1.0]
  uc:
    view: variables
    predictors:
      fix-linear: {confidence: [0.8, 0.87, 0.93], work: 0.4}
      fix-lightgbm: {confidence: [0.8, 0.87, 0.93], work: 0.4, trees: 200}
      fix-ann: {confidence: [0.8, 0.87, 0.93], work: 0.4}
      fix-hgcn: {confidence: [0.8, 0.87, 0.93], work: 0.4, view: relaxations, iterations: 500}
      fix-unlearned: {confidence: [0.8, 0.87, 0.93], work: 0.4}
  sslp:
    view: variables
    predictors:
      fix-linear: {confidence: [0.8, 0.87, 0.93], work: 0.5}
      fix-lightgbm: {confidence: [0.8, 0.87, 0.93], work: 0.5, trees: 150, leaves: 6}
      fix-ann: {confidence: [0.8, 0.87, 0.93], work: 0.5}
      fix-hgcn: {confidence: [0.8, 0.87, 0.93], work: 0.5, view: relaxations, iterations: 500}
      fix-unlearned: {confidence: [0.75, 0.8, 0.87], work: 0.5}
  ndp-30:
    view: variables
    predictors:
      fix-linear: {confidence: [0.96, 0.98, 0.99], work: 0.8}
      fix-lightgbm: {confidence: [0.96, 0.98, 0.99], work: 0.8, trees: 200, leaves: 12}
      fix-ann: {confidence: [0.96, 0.98, 0.99], work: 0.8}
      fix-hgcn: {confidence: [0.96, 0.98, 0.99], work: 0.8, view: relaxations, iterations: 500}
      fix-unlearned: {confidence: [0.95, 0.97, 0.98], work: 0.8}

generalize:
  general:
    datasets: [uc, sslp, ndp-30, knapsack-40]
    view: variables
    validation: 10
    widen: false
    predictors:
      fix-linear: {confidence: [0.93, 0.97], work: 1.0, defer: true}
      fix-lightgbm: {confidence: [0.93, 0.97], work: 1.0, defer: true, trees: 250, leaves: 16}
      fix-unlearned: {confidence: [0.9, 0.95], work: 1.0, defer: true}

benchmark:
  scflp:
    methods:
      mean: {}
      random: {k: 1, seed: 0}
      relaxed: {gap: 0.001}
    sample_around: linear
    seed: 0
  knapsack:
    time_reference: local-search
    methods:
      mean: {}
      progressive-hedging: {times: [1, 10]}
      extensive: {times: [1, 100]}
    models:
      nearest-tabu: {times: [1, 10]}
  cflp:
    k: [10, 5, 20]
    time_reference: local-search
    methods:
      progressive-hedging: {times: 1}
      extensive: {times: 1}
      random: {}
      kmedoids: {}
      fast-forward: {}
      cssc: {k: [10, 5], instances: 3}
    models:
      nn-e: {instances: 10}
      nn-p: {instances: 10}
      nearest-tabu: {times: 1}
      # Any limit on the instances keeps a model that is not published from being the verdict's challenger.
      hgcn-seed1: {k: 5, instances: 100}
      hgcn-seed2: {k: 5, instances: 100}
      hgcn-flat: {k: 5, instances: 100}
      hgcn-agreement: {k: 5, instances: 100}
      hgcn-paper: {instances: 100}
      hgcn-authors: {instances: 100}
      cvae-h: {k: 5, instances: 100}
  ndp:
    k: [10, 5, 20]
    methods:
      random: {}
      kmedoids: {}
      fast-forward: {}
      cssc: {k: [10, 5], instances: 3}
    models:
      nn-e: {instances: 10}
      nn-p: {instances: 10}
      hgcn-seed1: {k: 5, instances: 50}
      hgcn-seed2: {k: 5, instances: 50}
      hgcn-flat: {k: 5, instances: 50}
      hgcn-agreement: {k: 5, instances: 50}
  pflp: {methods: {mean: {}, kmedoids: {}, fast-forward: {}}}
  uc: {}
  sslp: {}
  ndp-30: {}

transfer:
  cflp-30x50: {source: general, models: {fix-lightgbm: {}, fix-unlearned: {}}}
  knapsack-1000: {source: knapsack, models: {local-search: {}, steepest-search: {}}}
  cflp-500: {source: cflp, k: [10, 5, 20], methods: {random: {}, kmedoids: {}}, models: {hgcn: {}, quantile: {}}}
  cflp-20x40: {source: cflp, k: [10, 5, 20], methods: {random: {}, kmedoids: {}}, models: {hgcn: {}, quantile: {}}}
  ndp-500: {source: ndp, k: [10, 5, 20], methods: {random: {}}, models: {hgcn: {}, quantile: {}}}
  ndp-20: {source: ndp, k: [10, 5], methods: {random: {}}, models: {hgcn: {}, quantile: {}}}
