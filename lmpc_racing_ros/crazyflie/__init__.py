"""The conventions of a real Crazyflie, its radio and motion capture."""
