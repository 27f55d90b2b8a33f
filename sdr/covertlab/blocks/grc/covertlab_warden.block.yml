id: covertlab_warden
label: Warden
category: '[covertlab]'
flags: [python]

parameters:
  - id: controller
    label: Controller
    dtype: raw
    default: covertlab_controller_0
    hide: part
  - id: antennas
    label: Willie's Antennas
    dtype: int
    default: '1'
    hide: part

inputs:
  - label: in
    dtype: complex
    multiplicity: ${ antennas }

outputs:
  - label: energy
    dtype: float
  - label: decision
    dtype: byte
  - label: score
    dtype: float

asserts:
  - ${ antennas >= 1 }

templates:
  imports: |-
    from covertlab.blocks.warden import WardenDetector
  make: WardenDetector(${controller}.plans)

documentation: |-
  Willie with the scenario's willie.detector: covariance, change, informed, or your own function, class or classifier as file.py:name. He is told the facts in willie.knows. Where theory has no threshold for him, it is trained on a simulated run before the flowgraph starts. Set the Controller's Score Input to Yes.

  Inputs:
    in: each of his antennas.

  Outputs, one item a slot:
    energy: the first antenna's mean |z|^2, linear.
    decision: 1 where the score is above the threshold, else 0.
    score: the detector's statistic.

  Parameters:
    Controller: the ID of the flowgraph's Controller block.
    Willie's Antennas: the scenario's willie.antennas.

file_format: 1
