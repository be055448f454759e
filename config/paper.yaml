# The paper's sizes, for a cluster with GPUs. It scores with the model that it trains.

data_source: download

corpus:
  llm:
    model: openlm-research/open_llama_3b_v2
    gpu: true
    mem_mb: 64000
    runtime: 720
    # The paper gives the rate, the temperature, the length and stage one's 50,000 lines.
    # The epochs, the batch sizes and stage two's number of lines are ours.
    stage1:
      schedule: { epochs: 10, batch_size: 8, learning_rate: 3.0e-5 }
      shards: 10
      sampling: { count: 5000, temperature: 2.0, max_tokens: 64, batch_size: 512 }
    stage2:
      schedule: { epochs: 1, batch_size: 32, learning_rate: 3.0e-5 }
      shards: 50
      sampling: { count: 20000, temperature: 2.0, max_tokens: 64, batch_size: 512 }
  reweighting: { examples: 24000 }
  size: 264000
  test_size: 3000

train:
  settings:
    steps: 500000
    network:
      width: 512
      heads: 16
      encoder_layers: 4
      decoder_layers: 16
      feedforward: 2048
      points: 200
      mantissa_digits: 4
      hide_balance: true
    sampling:
      # The paper's are `gaussian`, but the tests have positive ranges, few rows and noise.
      ranges: mixed
      power_law_weight: 1
      origin_weights: { llm1: 1, llm2: 1 }
    optimizer: adam
    learning_rate: 2.0e-4
    warmup_steps: 10000
    batch_tokens: 10000
    batches_per_step: 1
    tokens_at_once: 160000
    bfloat16: true
    validate_every: 5000
    validation_batches: 20
    workers: 15
  ablation_steps: 500000
  gpu: true
  mem_mb: 96000
  runtime: 5760

benchmark:
  laws: {synthetic: 3000, feynman: 100, lab: 45}
  rerun_baselines: true
  trials: 5
  shards: 20
  time_limit: 300
  estimator: {trained: main}
  run:
    [phye2e, paper_pipeline, transformer_divide, transformer, transformer_unmasked,
     operon, pysr, gplearn, rils_rols, physo, parfam, kan, bsr, aifeynman, llm_sr,
     gp_gomea, udsr, nesymres, endtoend, tpsr]
  methods:
    operon:
      settings:
        allowed_symbols: add,sub,mul,aq,sin,cos,tan,log,exp,constant,variable
        objectives: [r2]
        optimizer_iterations: 0
        max_evaluations: 1000000
    llm_sr:
      # Serve the backbones yourself, and put the server's address in this variable.
      settings:
        backbone: mistralai/Mixtral-8x7B-Instruct-v0.1
        url: $PHYE2E_LLM_URL
        max_tokens: 1024
  sweeps:
    strategies: {laws: null}
    pysr_operators:
      variants:
        all, 1000: {niterations: 1000, unary_operators: [sin, cos, tan, exp, log, sqrt, square, cube]}
        trig, 1000: {niterations: 1000, unary_operators: [sin, cos, tan]}
        power, 1000: {niterations: 1000, unary_operators: [sqrt, square, cube]}
        exp, 400: {niterations: 400, unary_operators: [exp, log]}
        exp, 1000: {niterations: 1000, unary_operators: [exp, log]}
        trig+power, 400: {niterations: 400, unary_operators: [sin, cos, tan, sqrt, square, cube]}
        trig+power, 1000: {niterations: 1000, unary_operators: [sin, cos, tan, sqrt, square, cube]}
        trig+exp, 400: {niterations: 400, unary_operators: [sin, cos, tan, exp, log]}
        trig+exp, 1000: {niterations: 1000, unary_operators: [sin, cos, tan, exp, log]}
        power+exp, 400: {niterations: 400, unary_operators: [sqrt, square, cube, exp, log]}
        power+exp, 1000: {niterations: 1000, unary_operators: [sqrt, square, cube, exp, log]}
    pysr_size:
      variants:
        populations 30: {populations: 30}
        populations 50: {populations: 50}
        population_size 30: {population_size: 30}
        population_size 45: {population_size: 45}
        population_size 60: {population_size: 60}
        ncycles_per_iteration 200: {ncycles_per_iteration: 200}
        ncycles_per_iteration 380: {ncycles_per_iteration: 380}
        ncycles_per_iteration 560: {ncycles_per_iteration: 560}
        niterations 40: {niterations: 40}
        niterations 100: {niterations: 100}
        niterations 400: {niterations: 400}
        niterations 1000: {niterations: 1000}
    llm_sr_backbones:
      variants:
        SmolLM2-135M: null
        DistilGPT2: null
        Llama-3-8B: {backbone: meta-llama/Meta-Llama-3-8B-Instruct}
        Mixtral-8x7B: {backbone: mistralai/Mixtral-8x7B-Instruct-v0.1}

cases:
  threads: 8
  search: {effort: 300, trained: main}
  variation_effort: 300
  baselines: {time_limit: 600, threads: 8, vary: true}
  plasma: {variations: [10, 12, 14, 16, 18, 20, 22, 24, 26]}
  rotation: {variations: [6, 10, 14, 18, 22, 26, 30]}
