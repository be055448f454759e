$schema: "https://json-schema.org/draft/2020-12/schema"
description: The studies. There is no key for a starting formula, on purpose.
type: object
additionalProperties: false
required: [threads, search, variation_effort, baselines, sunspot, plasma, rotation, emission, lunar_tide]
properties:
  threads: { type: integer, minimum: 1 }
  search: &search
    type: object
    additionalProperties: false
    properties:
      effort: { type: number, exclusiveMinimum: 0 }
      exhaustive: { type: boolean }
      noise: { enum: [additive, relative] }
      outliers: { enum: [auto, keep] }
      operators: { type: array, items: { type: string }, minItems: 1 }
      max_complexity: { type: integer, minimum: 1 }
      max_constants: { type: integer, minimum: 1 }
      stages: { type: array, items: { type: string }, minItems: 1 }
      trained: { type: string }
  paper_pipeline: &flag { type: boolean }
  variation_effort: { type: number, exclusiveMinimum: 0 }
  baselines:
    type: object
    additionalProperties: false
    required: [time_limit, threads, vary]
    properties:
      time_limit: { type: number, exclusiveMinimum: 0 }
      threads: { type: integer, minimum: 1 }
      vary: { type: boolean }
  sunspot:
    type: object
    additionalProperties: false
    properties:
      search: *search
      paper_pipeline: *flag
      variations: { type: array, items: { type: number, maximum: 1970 }, uniqueItems: true }
  plasma:
    type: object
    additionalProperties: false
    properties:
      search: *search
      paper_pipeline: *flag
      variations: { type: array, items: { type: number, minimum: 8, maximum: 28 }, uniqueItems: true }
  rotation:
    type: object
    additionalProperties: false
    properties:
      search: *search
      paper_pipeline: *flag
      variations: { type: array, items: { type: integer, minimum: 5 }, uniqueItems: true }
  emission: &unvaried
    type: object
    additionalProperties: false
    properties:
      search: *search
      paper_pipeline: *flag
  lunar_tide: *unvaried
  ring_current:
    type: object
    additionalProperties: false
    required: [effort]
    properties:
      effort: { type: number, exclusiveMinimum: 0 }
