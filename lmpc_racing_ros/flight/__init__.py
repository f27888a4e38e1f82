"""The phases of a flight, and the manoeuvres between laps."""
