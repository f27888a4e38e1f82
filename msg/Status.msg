# Where the flight stands. Sent on every change and twice a second.
builtin_interfaces/Time stamp
# As in Command
string phase
int32 lap
string controller
string fault
