# The estimator's belief at the time of one pose. SI units, world frame, z up.
std_msgs/Header header
# x, y, z, vx, vy, vz, roll, pitch, yaw, roll rate, pitch rate, thrust
float64[12] state
# Acceleration that the model does not explain [m/s^2]
float64[3] disturbance
# The pose itself: x, y, z, roll, pitch, yaw
float64[6] measured
