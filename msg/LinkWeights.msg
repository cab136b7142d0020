# The weights of every link.

# The first link's. Its task has a look toward that link, a null toward each other station, and a mask of 0 dB.
Weights first
LinkTask task  # the task that they serve

float64[] real   # a row for each link, with one entry for each of first.ids
float64[] imag
bool full_scale  # they are for transmitting, in shares of each radio's limit; scaling them up breaks the plan
