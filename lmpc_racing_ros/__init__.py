"""Learning model predictive control for Crazyflie racing."""

__version__ = "0.1.0"
