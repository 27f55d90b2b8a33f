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
  All M users. Each one whose own gain at Bob is at most tau sends Gaussian interference at P_max in Alice's band.

  Output:
    lanes: one lane for each user that is on, in the order of their numbers; the rest are zero.

  Parameters:
    Controller: the ID of the flowgraph's Controller block.
    Lanes: the vector length, at least the power of two above K. The run names it if it is too small.

file_format: 1
