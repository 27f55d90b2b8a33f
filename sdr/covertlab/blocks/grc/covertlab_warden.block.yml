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
  - id: paired
    label: Paired
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if paired else 'part' }

inputs:
  - label: in
    dtype: complex
    multiplicity: ${ antennas }
  - label: silent
    dtype: complex
    multiplicity: ${ antennas }
    hide: ${ not paired }
    optional: ${ not paired }

outputs:
  - label: energy
    dtype: float
  - label: decision
    dtype: byte
  - label: score
    dtype: float
  - label: silent energy
    dtype: float
    hide: ${ not paired }
    optional: ${ not paired }
  - label: silent decision
    dtype: byte
    hide: ${ not paired }
    optional: ${ not paired }
  - label: silent score
    dtype: float
    hide: ${ not paired }
    optional: ${ not paired }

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
    silent: each of them without Alice, with Paired.

  Outputs, one item a slot:
    energy: the first antenna's mean |z|^2, linear.
    decision: 1 where the score is above the threshold, else 0.
    score: the detector's statistic.
    silent energy, silent decision, silent score: the same without Alice, with Paired.

  Parameters:
    Controller: the ID of the flowgraph's Controller block.
    Willie's Antennas: the scenario's willie.antennas.
    Paired: the same as the Controller's.

file_format: 1
