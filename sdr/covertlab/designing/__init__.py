"""From a scenario to K, P_a, the rate and Willie's threshold."""
