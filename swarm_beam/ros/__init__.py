"""Thin ROS 2 nodes around `swarm_beam.swarm`. Importing this package does not need ROS."""
