# The sizes behind the released weights and the figures in the docs.

benchmark:
  laws: {synthetic: 100, feynman: 100}
  trials: 3
  shards: 4
  time_limit: 10
  threads: 2
