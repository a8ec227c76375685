# The keys and values that the study's config may have, as a JSON Schema. An anchor (&name) marks a
# part that later keys reuse (*name).
$schema: https://json-schema.org/draft/2020-12/schema
description: The study. config/README.md explains each key.
type: object
additionalProperties: false
required:
  [examples, elements, cases, coefficients, ratios, grids, reference, infsup, problems, ball,
  triangles, adaptive, continuous, gauss, shifts, stability, nitsche]
properties:
  examples:
    type: array
    minItems: 1
    uniqueItems: true
    items: {enum: [square, lshape, circle, flower]}
  elements:
    type: array
    minItems: 1
    uniqueItems: true
    items: {enum: [Q1-Q1B-P0, Q2-Q2-P0, Q1-Q1-P0]}
  cases: &cases
    type: array
    minItems: 1
    uniqueItems: true
    items: {type: integer, minimum: 1}
  coefficients:
    type: object
    propertyNames: {pattern: "^[1-9][0-9]*$"}
    additionalProperties:
      type: object
      additionalProperties: false
      required: [beta, beta2]
      properties:
        beta: {type: number, exclusiveMinimum: 0}
        beta2: {type: number, exclusiveMinimum: 0}
  ratios: &ratios
    type: array
    minItems: 1
    uniqueItems: true
    items: {type: number, minimum: 0.01, maximum: 100}
  grids: &grids
    type: array
    minItems: 2
    uniqueItems: true
    items: {type: integer, minimum: 2}
  problems:
    type: array
    uniqueItems: true
    items: {type: string, pattern: "^[^{}]+$"}
  reference:
    type: object
    additionalProperties: false
    required: [degree, cells, layers]
    properties:
      degree: {type: integer, minimum: 2, maximum: 10}
      cells: {type: integer, minimum: 4}
      layers: {type: integer, minimum: 0, maximum: 12}
  infsup:
    type: object
    additionalProperties: false
    required: [cells, levels]
    properties:
      cells: {type: integer, minimum: 1}
      levels: {type: integer, minimum: 2}
  ball:
    type: object
    additionalProperties: false
    required: [elements, cases, grids, infsup_levels]
    properties:
      elements:
        type: array
        minItems: 1
        uniqueItems: true
        items: {enum: [Q1-Q1B-P0, Q2-Q2-P0, Q1-Q1-P0, P1-P1B-P0, P2-P2B-P0]}
      cases: *cases
      grids: *grids
      infsup_levels: {type: integer, minimum: 2}
  triangles:
    type: object
    additionalProperties: false
    required: [elements, cases, grids, infsup_levels]
    properties:
      elements:
        type: array
        minItems: 1
        uniqueItems: true
        items: {enum: [P1-P1B-P0, P2-P2B-P0]}
      cases: *cases
      grids: *grids
      infsup_levels: {type: integer, minimum: 2}
  adaptive:
    type: object
    additionalProperties: false
    required: [elements, cases, max_unknowns, contrasts]
    properties:
      elements:
        type: array
        minItems: 1
        uniqueItems: true
        items: {enum: [Q1-Q1B-P0, Q2-Q2-P0]}
      cases: *cases
      max_unknowns: {type: integer, minimum: 4000}
      contrasts: &contrasts
        type: array
        minItems: 1
        uniqueItems: true
        items: {type: number, exclusiveMinimum: 0}
  continuous:
    type: object
    additionalProperties: false
    required: [finest]
    properties:
      finest: &cells {type: integer, minimum: 2}
  gauss:
    type: object
    additionalProperties: false
    required: [examples, points, finest]
    properties:
      examples:
        type: array
        uniqueItems: true
        items: {enum: [square, lshape, circle, flower]}
      points:
        type: array
        uniqueItems: true
        items: {type: integer, minimum: 1, maximum: 10}
      finest: *cells
  shifts:
    type: object
    additionalProperties: false
    required: [ratios, count, seed, finest]
    properties:
      ratios: *ratios
      count: {type: integer, minimum: 0, maximum: 1000}
      seed: {type: integer, minimum: 0}
      finest: *cells
  stability:
    type: object
    additionalProperties: false
    required: [ratios, finest, most_nodes]
    properties:
      ratios:
        type: array
        uniqueItems: true
        items: {type: number, minimum: 0.01, maximum: 100}
      finest: *cells
      most_nodes: *cells
  nitsche:
    type: object
    additionalProperties: false
    required: [elements, finest, contrasts, contrast_grid]
    properties:
      elements:
        type: array
        uniqueItems: true
        items: {enum: [Q1-Q1-Nitsche, Q2-Q2-Nitsche]}
      finest: *cells
      contrasts: *contrasts
      contrast_grid: *cells
