id: covertlab_sinr_meter
label: SINR Meter
category: '[covertlab]'
flags: [python]

parameters:
  - id: controller
    label: Controller
    dtype: raw
    default: covertlab_controller_0
    hide: part

inputs:
  - label: bob
    dtype: complex
  - label: reference
    dtype: complex

outputs:
  - label: sinr
    dtype: float

templates:
  imports: |-
    from covertlab.blocks.sinr_meter import SinrMeter
  make: SinrMeter(${controller}.plans.samples, ${controller}.plans.batch_slots)

documentation: |-
  Bob's SINR, measured from samples.

  Inputs:
    bob: what Bob receives, y.
    reference: Alice's share of that, s.

  Output, one item a slot:
    sinr: sum |s|^2 / sum |y - s|^2, linear.

  Parameters:
    Controller: the ID of the flowgraph's Controller block.

file_format: 1
