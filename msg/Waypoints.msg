# Flights. They replace all earlier ones, and a drone that is not listed holds.
# The planner sends each message three times, in case of loss.
#
# Each drone flies straight from its start to its waypoint: it speeds up evenly for ramp_s, cruises,
# and slows down for ramp_s. With shared_pace, the separation holds only if all keep this pace.
#
# A leg lasts longer than an interval. It is sent again in each one, or cut short, or continued, and
# then its departure is before the stamp: join it at the present time, with no stop.

std_msgs/Header header  # stamp: when the interval began
builtin_interfaces/Time departure
builtin_interfaces/Time arrival
float64 ramp_s

string[] ids
geometry_msgs/Point[] start_positions_m  # one for each id
geometry_msgs/Point[] positions_m        # the waypoints, one for each id
