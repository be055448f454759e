$schema: https://json-schema.org/draft/2020-12/schema
description: The `corpus` section. config/README.md explains each key.
type: object
additionalProperties: false
required: [llm, reweighting, size, test_size]
properties:
  llm:
    type: object
    additionalProperties: false
    required: [formulas, model, ranks, gpu, mem_mb, runtime, stage1, stage2]
    properties:
      formulas: { enum: [generate, released] }
      model: { type: string, minLength: 1 }
      ranks: &count { type: integer, minimum: 1 }
      gpu: { type: boolean }
      mem_mb: *count
      runtime: *count
      stage1: &stage
        type: object
        additionalProperties: false
        required: [schedule, shards, sampling]
        properties:
          schedule:
            type: object
            additionalProperties: false
            required: [epochs, batch_size, learning_rate]
            properties:
              epochs: &positive { type: number, exclusiveMinimum: 0 }
              batch_size: *count
              learning_rate: *positive
          shards: { type: integer, minimum: 1, maximum: 10000 }
          sampling:
            type: object
            additionalProperties: false
            required: [count, temperature, max_tokens, batch_size]
            properties:
              count: *count
              temperature: *positive
              max_tokens: *count
              batch_size: *count
      stage2: *stage
  reweighting:
    type: object
    additionalProperties: false
    required: [regularization, max_ratio, examples]
    properties:
      regularization: { type: number, minimum: 0 }
      max_ratio: { type: number, minimum: 1 }
      examples: *count
  size: { type: integer, minimum: 20 }
  test_size: *count
