# The default size: every stage runs, small, on two cores. README.md explains each key.
# smoke.yaml, release.yaml and paper.yaml hold only what they change.

results: results
seed: 0

# auto: the folder that data_dir or PHYE2E_DATA names, and the embedded data if neither is set.
data_source: auto
data_dir: null

download:
  cache: null
  silso_url: https://www.sidc.be/SILSO/DATA/SN_m_tot_V2.0.csv
  silso_sha256: null
  omni_url: https://spdf.gsfc.nasa.gov/pub/data/omni/low_res_omni/omni2_2000.dat
  figshare_url: https://api.figshare.com/v2/articles/29615831/versions/1

corpus:
  llm:
    formulas: generate
    model: distilbert/distilgpt2
    ranks: 1
    gpu: false
    mem_mb: 6000
    runtime: 60
    stage1:
      schedule: { epochs: 6, batch_size: 10, learning_rate: 5.0e-4 }
      shards: 2
      sampling: { count: 1000, temperature: 1.1, max_tokens: 64, batch_size: 1024 }
    stage2:
      schedule: { epochs: 1, batch_size: 32, learning_rate: 2.0e-4 }
      shards: 2
      sampling: { count: 500, temperature: 1.1, max_tokens: 64, batch_size: 1024 }
  reweighting: { regularization: 0.1, max_ratio: 4, examples: 480 }
  size: 10000
  test_size: 300

train:
  settings:
    steps: 150
    network:
      width: 128
      heads: 4
      encoder_layers: 3
      decoder_layers: 3
      feedforward: 384
      points: 4
      mantissa_digits: 2
      unit_decoding: true
      priors: true
      curves: true
      hide_balance: false
    sampling:
      ranges: mixed
      power_law_weight: 0.25
      origin_weights: { llm1: 5, llm2: 5 }
      shape_curves: 0.17
      formula_curves: 0.25
    optimizer: muon
    learning_rate: 8.0e-3
    warmup_steps: 120
    batch_tokens: 1200
    batches_per_step: 2
    tokens_at_once: 40000
    bfloat16: false
    validate_every: 200
    validation_batches: 12
    workers: 0
  ablation_steps: 150
  start_from: null
  ranks: 1
  gpu: false
  mem_mb: 3000
  runtime: 60

benchmark:
  laws: {synthetic: 100, feynman: 100, lab: 2}
  synthetic_laws: auto
  # A baseline fits only the first laws of each suite live. The rest need its records.
  records: null
  check_laws: 2
  rerun_baselines: false
  trials: 1
  shards: 1
  rows: 200
  time_limit: 10
  threads: 1
  estimator: {}
  run:
    [phye2e, paper_pipeline, transformer_divide, transformer, transformer_unmasked,
     operon, pysr, gplearn, rils_rols, physo, parfam, kan, bsr, llm_sr,
     gp_gomea, udsr, nesymres, endtoend, tpsr]
  methods:
    phye2e:
      adapter: ours
    paper_pipeline:
      adapter: ours
      settings: {stages: [transformer, divide, mcts, genetic]}
    transformer_divide:
      adapter: ours
      settings: {stages: [transformer, divide]}
    transformer:
      adapter: ours
      settings: {stages: [transformer]}
    transformer_unmasked:
      adapter: ours
      settings: {stages: [transformer], unit_mask: false}
    operon:
      adapter: operon
      # Stronger than the paper's settings, which have no true division and tune no constants.
      settings:
        allowed_symbols: add,sub,mul,div,sqrt,square,sin,cos,tan,log,exp,constant,variable
        objectives: [r2, length]
        optimizer_iterations: 5
        max_evaluations: 1000000000
    pysr:
      adapter: pysr
      warm_up: {niterations: 1, populations: 3, ncycles_per_iteration: 30}
      settings:
        binary_operators: ["+", "-", "*", "/"]
        unary_operators: [square, cube, exp, log, sin, cos, sqrt]
        niterations: 400
        maxsize: 40  # room for every law; the default of 0.16 is 20
        dimensional_constraint_penalty: 100000
    gplearn:
      adapter: gplearn
      settings:
        function_set: [add, sub, mul, div, sin, cos, tan, sqrt, log, exp]
        population_size: 5000
        generations: 20
        p_crossover: 0.7
        p_subtree_mutation: 0.1
        p_hoist_mutation: 0.05
        p_point_mutation: 0.1
        max_samples: 0.9
    rils_rols:
      adapter: rils_rols
      settings: {max_fit_calls: 1000000}
    physo:
      adapter: physo
      settings:
        op_names: [mul, add, sub, div, inv, n2, sqrt, neg, exp, log, sin, cos, tan]
        free_constants: 3
    parfam:
      adapter: parfam
      settings: {config_name: big, iterate: true}
    kan:
      adapter: kan
      settings:
        hidden: [[], [5], [3, 3]]
        grid: 5
        k: 3
        steps: 20
        library:
          [x, x^2, x^3, x^4, 1/x, 1/x^2, 1/x^3, 1/x^4, sqrt, 1/sqrt(x), exp, log, abs,
           sin, tan, tanh, arcsin, arctan, "0", gaussian]
    bsr:
      adapter: bsr
      settings: {itr_num: 50, tree_num: 3}
    aifeynman:
      adapter: aifeynman
      grace: 3600  # it cannot be given a time limit
      settings:
        BF_try_time: 30
        gradient_try_time: 600
        BF_ops_file_type: 14ops.txt
        polyfit_deg: 3
        NN_epochs: 500
    llm_sr:
      adapter: llm_sr
      warm_up: {max_sample_num: 1}
      settings:
        backbone: HuggingFaceTB/SmolLM2-135M-Instruct
        url: null
        max_sample_num: 1000
        temperature: 0.8
        max_tokens: 32
    # These five have no package. Install one by its own instructions, and name its `python`.
    gp_gomea:
      adapter: gp_gomea
      python: null
      settings: {operators: [add, sub, mul, div, sqrt, log], popsize: 64, batchsize: 64}
    udsr:
      adapter: udsr
      python: null
      warm_up: true
      settings: {operators: [add, sub, mul, div, sin, cos, exp, log, poly]}
    nesymres:
      adapter: nesymres
      python: null
      warm_up: true
      grace: 600  # like the next two, it cannot be given a time limit
      settings: {weights: 100M}
    endtoend:
      adapter: endtoend
      python: null
      repository: null
      warm_up: true
      grace: 600
      settings:
        {weights: model1.pt, max_input_points: 200, max_number_bags: 10, n_trees_to_refine: 100}
    tpsr:
      adapter: tpsr
      python: null
      repository: null
      grace: 3600
      settings: {weights: model1.pt, backbone_model: e2e, no_seq_cache: true, no_prefix_cache: true}
    # LaSR has no adapter. Give it a `command` that speaks the protocol, and add it to `run`.
    lasr:
      settings: {backbone: Llama-3-8B, niterations: 100}
  sweeps:
    strategies:
      method: transformer_divide
      figure: fig_s1
      suites: [synthetic]
      laws: 20
      variants:
        single, fixed: {strategy: {patterns: single, threshold: fixed}}
        multiple, fixed: {strategy: {patterns: multiple, threshold: fixed}}
        single, adaptive: {strategy: {patterns: single, threshold: adaptive}}
        multiple, adaptive: {strategy: {patterns: multiple, threshold: adaptive}}
    priors:
      method: transformer
      figure: fig_s1
      suites: [synthetic]
      rows: [5, 10, 20, 50]
      settings: {unit_mask: false}
      variants:
        full model: {trained: full}
        no unit decoding: {trained: no_unit_decoding}
        no priors: {trained: no_priors}
    operon_operators:
      method: operon
      figure: fig_s2
      settings: {generations: 20}
      variants:
        all operators:
          allowed_symbols: add,sub,mul,div,sqrt,square,sin,cos,tan,log,exp,constant,variable
        trigonometric: {allowed_symbols: "add,sub,mul,div,sin,cos,tan,constant,variable"}
        powers: {allowed_symbols: "add,sub,mul,div,sqrt,square,constant,variable"}
        exponential: {allowed_symbols: "add,sub,mul,div,exp,log,constant,variable"}
    operon_size:
      method: operon
      figure: fig_s3
      variants:
        4 generations: {generations: 4}
        12 generations: {generations: 12}
        36 generations: {generations: 36}
    operon_constraints:
      method: operon
      figure: fig_s4
      settings: {generations: 20}
      variants:
        length 50, depth 10: {}
        length 20: {max_length: 20}
        depth 5: {max_depth: 5}
    # Each of PySR's variants runs to the time limit, so most of the paper's are in paper.yaml.
    pysr_operators:
      method: pysr
      figure: fig_s2
      variants:
        all, 400: &all
          unary_operators: [sin, cos, tan, exp, log, sqrt, square, cube]
        trig, 400: {unary_operators: [sin, cos, tan]}
        power, 400: {unary_operators: [sqrt, square, cube]}
    pysr_size:
      method: pysr
      figure: fig_s3
      variants:
        populations 10: {populations: 10}
        populations 70: {populations: 70}
    pysr_constraints:
      method: pysr
      figure: fig_s4
      settings: *all
      variants:
        neither: {}
        both:
          constraints: &size {sin: 10, cos: 10, tan: 10, exp: 10, log: 10}
          nested_constraints: &nesting
            sin: {sin: 0, cos: 0, tan: 0, exp: 0, log: 0}
            cos: {sin: 0, cos: 0, tan: 0, exp: 0, log: 0}
            tan: {sin: 0, cos: 0, tan: 0, exp: 0, log: 0}
            exp: {sin: 1, cos: 1, tan: 0, exp: 0, log: 1}
            log: {sin: 1, cos: 1, tan: 0, exp: 1, log: 0}
        size: {constraints: *size}
        nesting: {nested_constraints: *nesting}
    lasr_backbones:
      method: lasr
      figure: fig_s5
      variants:
        Llama-3-8B: {backbone: Llama-3-8B}
        Mixtral-8x7B: {backbone: Mixtral-8x7B}
    llm_sr_backbones:
      method: llm_sr
      figure: fig_s5
      variants:
        SmolLM2-135M: {backbone: HuggingFaceTB/SmolLM2-135M-Instruct, url: null}
        DistilGPT2: {backbone: distilbert/distilgpt2, url: null}

cases:
  threads: 2
  search: {effort: 20, max_complexity: 40}
  variation_effort: 6
  paper_pipeline: true
  baselines: {time_limit: 10, threads: 1, vary: false}
  sunspot:
    search: {noise: additive}
    variations: [1755.1, 1810.5, 1902.0]
  plasma:
    # The pressure spans two decades, and its errors are in proportion.
    search: {noise: relative}
    variations: [10, 14, 20]
  rotation:
    search: {noise: additive}
    variations: [6, 10, 14, 22]
  emission:
    # Neither temperature nor density is an angle.
    search:
      noise: relative
      outliers: keep  # the table is computed
      operators: [add, sub, mul, div, pow, sqrt, exp, log]
  lunar_tide:
    # The metric is the squared error of all cells, so none is set aside.
    search: {noise: additive, outliers: keep}
  ring_current:
    effort: 40
