id: covertlab_controller
label: Controller
category: '[covertlab]'
flags: [python, show_id, throttle]

parameters:
  - id: scenario
    label: Scenario
    dtype: file_open
    default: ''
    hide: ${ 'none' if scenario else 'part' }
  - id: users
    label: Users (M)
    dtype: raw
    default: ''
    hide: ${ 'part' if users in (None, '') else 'none' }
  - id: epsilon
    label: Epsilon
    dtype: raw
    default: ''
    hide: ${ 'part' if epsilon in (None, '') else 'none' }
  - id: alice_power
    label: Alice's Power
    dtype: raw
    default: ''
    hide: ${ 'part' if alice_power in (None, '') else 'none' }
  - id: cooperators
    label: Cooperators (K)
    dtype: raw
    default: ''
    hide: ${ 'part' if cooperators in (None, '') else 'none' }
  - id: samples
    label: Samples a Slot (N)
    dtype: raw
    default: ''
    hide: ${ 'part' if samples in (None, '') else 'none' }
  - id: slots
    label: Slots
    dtype: raw
    default: ''
    hide: ${ 'part' if slots in (None, '') else 'none' }
  - id: seed
    label: Seed
    dtype: raw
    default: ''
    hide: ${ 'part' if seed in (None, '') else 'none' }
  - id: sample_rate
    label: Sample Rate (S/s)
    dtype: raw
    default: ''
    hide: ${ 'part' if sample_rate in (None, '') else 'none' }
  - id: settings
    label: Other Keys
    dtype: string
    default: ''
    hide: ${ 'none' if settings else 'part' }
  - id: out
    label: Run Folder
    dtype: string
    default: ''
    hide: ${ 'none' if out else 'part' }
  - id: publish
    label: Telemetry
    dtype: string
    default: auto
    hide: part
  - id: control
    label: Commands
    dtype: string
    default: auto
    hide: part
  - id: score
    label: Score Input
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
  - id: patience
    label: Patience (s)
    dtype: real
    default: '60'
    hide: part
  - id: paired
    label: Paired
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if paired else 'part' }

inputs:
  - label: energy
    dtype: float
  - label: decision
    dtype: byte
  - label: sinr
    dtype: float
  - label: score
    dtype: float
    hide: ${ not score }
    optional: ${ not score }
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
    hide: ${ not (paired and score) }
    optional: ${ not (paired and score) }

# A value makes the ID a variable: the block is made first, and a misspelt reference turns red.
value: ${ id }

asserts:
  - ${ patience >= 0 }

templates:
  imports: |-
    from covertlab.companion.controller import ControllerBlock
  var_make: |-
    self.${id} = ${id} = ControllerBlock(
        self,
        ${scenario},
        {
            'link.users': ${users or None},
            'link.epsilon': ${epsilon or None},
            'link.alice_power': ${alice_power or None},
            'link.cooperators': ${cooperators or None},
            'run.samples': ${samples or None},
            'run.slots': ${slots or None},
            'run.seed': ${seed or None},
            'run.sample_rate': ${sample_rate or None},
        },
        ${settings},
        out=${out},
        publish=${publish},
        control=${control},
        score=${score},
        patience=${patience},
        paired=${paired},
    )
  callbacks:
    - self.${id}.change('link.epsilon', ${epsilon or None})
    - self.${id}.change('link.alice_power', ${alice_power or None})
    - self.${id}.change('link.cooperators', ${cooperators or None})

documentation: |-
  Designs the link, plans every slot for the blocks that name it (gains, tau and Alice's schedule), and scores what Willie and Bob measure. It writes the run folder and the report, and publishes the telemetry, as `covertlab run` does. A flowgraph takes one.

  Inputs, one item a slot:
    energy: Willie's mean |z|^2, linear.
    decision: 1 where Willie says that Alice is on, else 0.
    sinr: Bob's SINR, linear.
    score: the Warden's statistic, with Score Input.
    silent energy, silent decision, silent score: the same for the slot without Alice, with Paired.

  Parameters (an empty one keeps the scenario's value):
    Scenario: a TOML file, or a ready-made scenario's name.
    Users: the number of ordinary users.
    Epsilon: covert means DEP >= 1 - epsilon. Can change while running.
    Alice's Power: linear, or text such as '-3dB'. Can change while running.
    Cooperators: the users who add interference. Can change while running.
    Samples a Slot: samples under one draw of the gains.
    Slots: how many to run; 0 runs until stopped, or until a source ends.
    Seed: the same seed gives the same records.
    Sample Rate: paces the run, in samples a second. No Throttle is needed.
    Other Keys: any scenario keys, as in: link.noise_bob=-3dB willie.threshold=40. Your own models go here too, as in: scheme=mine.py:f law=mine.py:g
    Run Folder: a new folder; if empty, one under runs/.
    Telemetry, Commands: ZeroMQ endpoints, or auto, or none.
    Score Input: Yes when the scenario's willie.detector or willie.knows needs the Warden block.
    Patience: the run fails after this many seconds without a slot; 0 waits for ever.
    Paired: Yes sets run.paired. Set it in the channel, the Warden and the Recorder too.

file_format: 1
