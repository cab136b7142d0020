# What the loop is doing. The planner sends one just before each Status, with the same stamp.

std_msgs/Header header
builtin_interfaces/Time pilots_stamp  # the newest pilots that the interval began from; zero if none

string mode             # "improving", "settled", "re-forming", "travelling", "waiting", "frozen" or "holding"
Cause[] causes          # those of the Status, in the same order
bool[<=1] freeze_order  # the last order to freeze the formation or to release it; empty until one comes

# Every known body, in the swarm or not.
string[] ids
string[] states     # "unheard", "active", "stuck", "suspect", "silent", "lost", "unavailable" or "foreign"
float64[] since_s   # when each state began, on the clock of the stamp
float64[] centres_m # x, y and z for each, of a ball that holds the place where it may be; NaN if that is not known
float64[] radii_m
