# A fleet of PX4 or ArduPilot vehicles, each with a MAVROS node in the namespace /ID/mavros.
# The ids are those of the scenario's drones. Copy this file, and fill in the offsets.
# MAVROS's own multi_uas.launch uses /mavros/uas_N: name the drones uas_1 and up, and write /mavros/{id}/ below.
/**:
  ros__parameters:
    frame_id: map
    clear_below: true  # No drone is above another, so each can land where it is.

follower:
  ros__parameters:
    pose_source: pose_stamped
    pose_topic: /{id}/mavros/local_position/pose
    setpoint_type: position_target
    setpoint_topic: /{id}/mavros/setpoint_raw/local
    battery_topic: /{id}/mavros/battery
    # MAVROS calls each vehicle's own origin "map". Give where each origin is in the swarm's frame, as
    # ID=EAST,NORTH,UP in metres. If all share one, as under motion capture, set own_origins to false.
    own_origins: true
    # offsets: ["uav1=0,0,0", "uav2=4,0,0"]
