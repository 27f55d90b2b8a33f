"""The keys that a release let users write without their table. They keep their meanings for ever.

Another table may get a key of the same name, which must then be written in full.
"""

_RELEASED = {
    "link": (
        "users epsilon alice_power cooperators max_power noise_bob noise_willie rate objective "
        "model window activity"
    ),
    "run": (
        "samples slots precision seed engine sample_rate paired fused threads record name note"
    ),
    "cover": "scheme tau",
    "channel": (
        "law gain_bob gain_willie gains_file alice_gain_bob alice_gain_willie alice_fading "
        "rician_k slot_correlation willie_correlation geometry nakagami_m trace_file trace_unit "
        "trace_slots noise_uncertainty"
    ),
    "willie": "detector knows features threshold antennas function training_slots training_seed",
    "pilots": "length broadcast_length power margin",
    "fdma": "neighbours user_power",
    "message": "file key_file bob_key_file covert ack_delay patience",
    "radio": (
        "args paths frequency tx_gain rx_gain tx_antenna rx_antenna subdevice lo_offset "
        "clock_source time_source calibration calibration_hours"
    ),
}
SHORT_KEYS = {key: f"{table}.{key}" for table, keys in _RELEASED.items() for key in keys.split()}
