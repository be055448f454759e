# With release.yaml: go on from the released weights.

train:
  start_from: released
  settings:
    steps: 25000
  runtime: 480
