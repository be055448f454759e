# The sizes behind the released weights and the packaged synthetic laws.

corpus:
  llm:
    # These settings made the formulas in the package. `generate` runs them again.
    formulas: released
    stage1:
      schedule: { epochs: 14 }
      shards: 4
      sampling: { count: 4000, temperature: 1.8 }
    stage2:
      shards: 3
      sampling: { count: 3000 }
  reweighting: { examples: 2400 }
  size: 130000
  test_size: 3000

train:
  settings:
    steps: 17000
    warmup_steps: 400
  ablation_steps: 600
  runtime: 360

benchmark:
  laws: {synthetic: 15, feynman: 15, lab: 15}
  synthetic_laws: corpus
  rerun_baselines: true

cases:
  baselines: {time_limit: 20, threads: 2}
