$schema: https://json-schema.org/draft/2020-12/schema
description: The `benchmark` section of the config
type: object
additionalProperties: false
required: [laws, trials, shards, rows, time_limit, threads, estimator, run, methods, sweeps]
properties:
  laws:
    type: object
    additionalProperties: false
    properties:
      synthetic: {type: integer, minimum: 0}
      lab: {type: integer, minimum: 0}
      feynman: &count {type: integer, minimum: 1}
  synthetic_laws: {enum: [auto, released, corpus]}
  records: {type: [string, "null"], minLength: 1}
  check_laws: {type: integer, minimum: 0}
  rerun_baselines: {type: boolean}
  trials: *count
  shards: *count
  rows: &rows {type: integer, minimum: 5}
  time_limit: {type: number, exclusiveMinimum: 0}
  threads: *count
  estimator: {type: object}
  run: {type: array, items: {type: string}, minItems: 1, uniqueItems: true}
  methods:
    type: object
    propertyNames: &name {pattern: "^[a-z0-9_]+$"}
    additionalProperties:
      type: object
      additionalProperties: false
      properties:
        adapter:
          enum:
            [ours, operon, pysr, gplearn, rils_rols, physo, parfam, kan, bsr, aifeynman, llm_sr,
             gp_gomea, udsr, nesymres, endtoend, tpsr]
        python: {type: [string, "null"], minLength: 1}
        repository: {type: [string, "null"], minLength: 1}
        command: {type: array, items: {type: string}, minItems: 1}
        settings: {type: object}
        grace: {type: number, minimum: 0}
        warm_up: {type: [boolean, object]}
  sweeps:
    type: object
    propertyNames: *name
    additionalProperties:
      type: object
      additionalProperties: false
      required: [method, figure, variants]
      properties:
        method: {type: string}
        figure: {enum: [fig_s1, fig_s2, fig_s3, fig_s4, fig_s5]}
        suites: {type: array, items: {enum: [synthetic, feynman]}, minItems: 1}
        laws: {type: [integer, "null"], minimum: 1}
        rows: {type: array, items: *rows, minItems: 1}
        settings: {type: object}
        variants: {type: object, additionalProperties: {type: [object, "null"]}, minProperties: 1}
