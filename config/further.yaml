# With release.yaml: go on from the released weights, to four hours of CPU time on the curves.

train:
  start_from: released
  settings:
    steps: 23200
  runtime: 480
