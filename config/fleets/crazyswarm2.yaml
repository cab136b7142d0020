# Crazyflies under Crazyswarm2, with any of its backends: cpp, cflib or sim.
# The ids are the robots' names in crazyflies.yaml. Raise the frequency of their `pose` log there to 20 Hz or more.
/**:
  ros__parameters:
    frame_id: world
    clear_below: true  # No drone is above another, so each can land where it is.

follower:
  ros__parameters:
    pose_source: tf
    pose_frame: "{id}"
    setpoint_type: full_state
    setpoint_topic: /{id}/cmd_full_state
