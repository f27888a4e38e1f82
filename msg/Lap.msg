# A lap that has been judged. Lap 0 is the demonstration.
builtin_interfaces/Time stamp
int32 number
string controller
# When the last gate was crossed [s]; NaN if it was not
float64 time
Crossing[] crossings
# Smallest gap to anything solid [m], and what that was
float64 clearance
string nearest
# Why the lap is not clean; empty if it is
string failure
# The model and the reserves that it was flown with
Values model
Values caution
# Why it was flown more carefully than the lap before; empty if it was not
string backed_off
# How far the model's short predictions missed [m]
float64 prediction_error
# Whether lap times have stopped falling
bool converged
