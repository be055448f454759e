# The whole graph at the smallest size, for CI. Its numbers mean nothing.

results: results-smoke

benchmark:
  laws: {synthetic: 2, feynman: 2}
  trials: 1
  rows: 60
  time_limit: 120  # never reached, so that the results do not depend on the clock
  estimator: {effort: 0.2}
  run: [phye2e, paper_pipeline, transformer_divide, transformer, operon]
  methods:
    operon:
      settings: {generations: 10, population_size: 50}
  sweeps:
    priors: {rows: [5, 50]}
    operon_operators: {suites: [feynman]}
    operon_size: {suites: [feynman]}
    operon_constraints: {suites: [feynman]}
