"""The nodes that take the physics node's place when the drone is real."""
