"""The drone: its limits, its dynamics and the signals that describe its flight."""
