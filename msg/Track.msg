# The track and the course that is flown through it.
std_msgs/Header header
string name
# The whole track as a file of format 1
string text
# Centre of each opening; x is the direction of travel
geometry_msgs/Pose[] gates
# Rows of x, y, z at even steps of arc length
float64[] centreline
# For each of those rows, the corridor's 8 face normals (x, y, z each) and their distances [m]
float32[] corridor_normals
float32[] corridor_widths
