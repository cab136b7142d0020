# The poses of some or all of the drones.

std_msgs/Header header
DroneState[] drones
