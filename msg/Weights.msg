# Complex weights w for the radios. A receiver forms w^H x, and a transmitter feeds conj(w).

std_msgs/Header header  # stamp: the time of the newest pose that they were fitted to
float64 wavelength_m
Task task  # the task that they serve

string[] ids
float64[] real  # one for each id; a drone that is out of the array has weight zero
float64[] imag
