"""The learning model predictive controller."""
