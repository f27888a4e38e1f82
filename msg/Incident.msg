# Something that went wrong with the poses or the drone, sent once it is over.
# When it began
builtin_interfaces/Time stamp
# How long it lasted [s]
float64 duration
# What it was, ending in its name in brackets, as docs/faults.md lists them
string fault
