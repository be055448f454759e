# The paper's sizes, for a cluster with GPUs. It scores with the model that it trains.

data_source: download

benchmark:
  laws: {synthetic: 3000, feynman: 100}
  trials: 5
  shards: 50
  time_limit: 300
  estimator: {trained: main}
  run:
    [phye2e, paper_pipeline, transformer_divide, transformer,
     operon, pysr, gplearn, rils_rols, physo, parfam, kan, bsr, aifeynman]
  methods:
    operon:
      settings:
        allowed_symbols: add,sub,mul,aq,sin,cos,tan,log,exp,constant,variable
        objectives: [r2]
        optimizer_iterations: 0
        max_evaluations: 1000000
