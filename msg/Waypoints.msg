# One interval's flights. They replace all earlier ones, and a drone that is not listed holds.
# The planner sends each message three times, in case of loss.
#
# Each drone flies straight from its start to its waypoint: it speeds up evenly for ramp_s, cruises,
# and slows down for ramp_s. The separation holds only if all keep this pace.

std_msgs/Header header
builtin_interfaces/Time departure
builtin_interfaces/Time arrival
float64 ramp_s

string[] ids
geometry_msgs/Point[] start_positions_m  # one for each id
geometry_msgs/Point[] positions_m        # the waypoints, one for each id
