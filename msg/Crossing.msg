# Where and when one gate was passed.
# From the lap's start [s]
float64 time
# Offset from the gate's centre, in its own frame [m]
float64 left
float64 up
float64 speed
# Smallest gap between the drone's sphere and the frame [m]
float64 clearance
