id: covertlab_users
label: Cooperative Users
category: '[covertlab]'
flags: [python]

parameters:
  - id: controller
    label: Controller
    dtype: raw
    default: covertlab_controller_0
    hide: part
  - id: lanes
    label: Lanes
    dtype: int
    default: '64'
    hide: none

outputs:
  - label: lanes
    dtype: complex
    vlen: ${ lanes }

asserts:
  - ${ lanes >= 1 }

templates:
  imports: |-
    from covertlab.blocks.users import Users
  make: Users(${controller}.plans_on_lanes(${lanes}))

documentation: |-
  All M users. Those whom the scenario's cover.scheme switches on send Gaussian interference in Alice's band, each at the power that the cover gives it.

  Output:
    lanes: one lane for each user that is on, in the order of their numbers; the rest are zero.

  Parameters:
    Controller: the ID of the flowgraph's Controller block.
    Lanes: the vector length, at least the most users who can be on: the power of two above K for the paper's cover, and up to M for others. The run names it if it is too small.

file_format: 1
