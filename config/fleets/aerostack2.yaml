# Drones under Aerostack2. The ids are their namespaces.
# Each motion controller must be in the mode POSITION with YAW_ANGLE, or it drops these references.
/**:
  ros__parameters:
    frame_id: earth
    clear_below: true  # No drone is above another, so each can land where it is.

follower:
  ros__parameters:
    pose_source: pose_stamped
    pose_topic: /{id}/self_localization/pose
    setpoint_type: pose_stamped
    setpoint_topic: /{id}/motion_reference/pose
    speed_limit_topic: /{id}/motion_reference/twist  # The platform drops a pose that has no twist beside it.
    battery_topic: /{id}/sensor_measurements/battery
