# What a predictive controller expects to fly. Tables are flattened row by row.
std_msgs/Header header
# N + 1 times [s, same clock as the stamp]
float64[] times
# N + 1 rows of 12, as in State
float64[] states
# N rows of thrust, roll, pitch
float64[] commands
# Rows of x, y, z: the local safe set and its shifted copy
float64[] safe_set
float64[] shifted_safe_set
