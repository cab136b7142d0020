"""The link to PX4 autopilots over MAVLink. Nothing here imports ROS or reads a clock."""
