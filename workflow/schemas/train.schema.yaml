$schema: https://json-schema.org/draft/2020-12/schema
description: The `train` section. config/README.md explains each key.
type: object
additionalProperties: false
required: [settings, ablation_steps, start_from, ranks, gpu, mem_mb, runtime]
properties:
  ablation_steps: &count { type: integer, minimum: 1 }
  start_from: { type: [string, "null"], minLength: 1 }
  ranks: *count
  gpu: { type: boolean }
  mem_mb: *count
  runtime: *count
  settings:
    type: object
    additionalProperties: false
    required: [steps, network, workers]
    properties:
      steps: *count
      optimizer: { enum: [adam, muon] }
      learning_rate: { type: number, exclusiveMinimum: 0 }
      warmup_steps: *count
      batch_tokens: *count
      batches_per_step: *count
      tokens_at_once: *count
      bfloat16: { type: boolean }
      validate_every: *count
      validation_batches: *count
      workers: { type: integer, minimum: 0 }
      network:
        type: object
        additionalProperties: false
        properties:
          width: { type: integer, minimum: 2 }
          heads: *count
          encoder_layers: *count
          decoder_layers: *count
          feedforward: *count
          points: { type: integer, minimum: 1, maximum: 200 }
          mantissa_digits: { type: integer, minimum: 1, maximum: 4 }
          unit_decoding: { type: boolean }
          priors: { type: boolean }
          curves: { type: boolean }
          hide_balance: { type: boolean }
      sampling:
        type: object
        additionalProperties: false
        properties:
          ranges: { enum: [mixed, gaussian] }
          power_law_weight: &share { type: number, minimum: 0, maximum: 1 }
          shape_curves: *share
          formula_curves: *share
          origin_weights: { type: object, additionalProperties: { type: number, minimum: 0 } }
