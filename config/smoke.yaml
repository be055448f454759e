# The whole graph at the smallest size, for CI. Its numbers mean nothing.

results: results-smoke

corpus:
  llm:
    stage1:
      schedule: { epochs: 0.8, batch_size: 10, learning_rate: 5.0e-4 }
      shards: 1
      sampling: { count: 400, temperature: 0.8, max_tokens: 9, batch_size: 400 }
    stage2:
      schedule: { epochs: 1, batch_size: 16, learning_rate: 1.0e-4 }
      shards: 1
      sampling: { count: 100, temperature: 1.0, max_tokens: 9, batch_size: 100 }
  reweighting: { examples: 32 }
  size: 400
  test_size: 12

train:
  settings:
    steps: 6
    network:
      { width: 32, heads: 2, encoder_layers: 1, decoder_layers: 1, feedforward: 32, hide_balance: true }
    warmup_steps: 2
    batch_tokens: 150
    batches_per_step: 1
    validate_every: 3
    validation_batches: 1
  ablation_steps: 6

benchmark:
  laws: {synthetic: 2, feynman: 2, lab: 1}
  synthetic_laws: corpus
  rerun_baselines: true
  rows: 60
  time_limit: 120  # never reached, so that the results do not depend on the clock
  estimator: {effort: 0.2}
  run: [phye2e, paper_pipeline, transformer_divide, transformer, transformer_unmasked, operon]
  methods:
    operon:
      settings: {generations: 10, population_size: 50}
  sweeps:
    priors: {rows: [5, 50]}
    operon_operators: {suites: [feynman]}
    operon_size: {suites: [feynman]}
    operon_constraints: {suites: [feynman]}

cases:
  threads: 1
  search: {effort: 0.3}
  variation_effort: 0.2
  paper_pipeline: false
  baselines: {time_limit: 1}
  sunspot: {variations: [1902.0]}
  plasma: {variations: []}
  rotation: {variations: [14], paper_pipeline: true}
  ring_current: {effort: 0.3}
