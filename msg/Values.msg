# Numbers by name, such as the constants of the drone's model.
string[] names
float64[] values
