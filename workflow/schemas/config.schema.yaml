$schema: "https://json-schema.org/draft/2020-12/schema"
description: The top level of the configuration. Each stage checks its own section.
type: object
additionalProperties: false
required: [results, seed, data_source, data_dir]
properties:
  results: { type: string, minLength: 1 }
  seed: { type: integer, minimum: 0 }
  data_source: { enum: [auto, embedded, folder, download] }
  data_dir: { type: [string, "null"] }
  download:
    type: object
    additionalProperties: false
    required: [cache, silso_url, figshare_url]
    properties:
      cache: { type: [string, "null"] }
      silso_url: { type: string, pattern: "^https?://" }
      silso_sha256: { type: [string, "null"], pattern: "^[0-9a-f]{64}$" }
      omni_url: { type: string, pattern: "^https?://" }
      figshare_url: { type: string, pattern: "^https?://" }
  corpus: { type: object }
  train: { type: object }
  benchmark: { type: object }
  cases: { type: object }
  figures: { type: object }
