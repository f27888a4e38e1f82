# A clean lap of the safe set, at even steps of time. Tables are flattened row by row.
int32 lap
float64 lap_time
# Time between rows [s]
float64 step
# Rows of 12, as in State
float64[] states
# Rows of thrust, roll, pitch
float64[] commands
# Arc length of each row [m]
float64[] lengths
