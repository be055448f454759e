# The paper's sizes, for a cluster with GPUs. It scores with the model that it trains.

data_source: download
