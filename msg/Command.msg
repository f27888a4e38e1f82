# A thrust and attitude command, held until the next one.
# When it was published
builtin_interfaces/Time stamp
# The stamp of the newest pose behind it; zero if there was none
builtin_interfaces/Time pose_stamp
# When its computation began, and when the next command is due [s, same clock as the stamps]
float64 time
float64 next_time
# Collective thrust [N] and attitude [rad]
float64 thrust
float64 roll
float64 pitch
float64 yaw
# waiting, hop, transit, hover, lap, brake, rescue, landing, landed or emergency
string phase
# The lap being flown, or the next one
int32 lap
# What computed it: pid, mpcc, lmpc, plan, brake, watchdog or off
string controller
# Why the lap or the flight is being given up; empty if it is not
string fault
# How the solve ended and its time inside acados [s]; empty and NaN if nothing was solved
string solve_status
float64 solve_seconds
