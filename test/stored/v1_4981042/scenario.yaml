version: 1
frequency_hz: 146e6
interval_s: 1
max_speed_mps: 0.5
min_separation_m: 0.8
position_sigma_m: 0.01
weights_rate_hz: 2
solve_iterations: 30
fence: {min_m: [-10, -10, 5], max_m: [10, 10, 15]}
antennas: dipole
coupling: {load_ohm: 50}
ground: {permittivity: 13, conductivity_s_per_m: 0.005}
beacons:
  - {position_m: [60, 0, 20]}
  - {az_deg: 120, el_deg: 15}
drones:
  - {id: a, position_m: [0, 0, 10]}
  - {id: b, position_m: [1.5, 0, 10]}
  - {id: c, position_m: [0, 1.5, 10.5]}
  - {id: d, position_m: [1.5, 1.5, 11]}
task:
  look: {position_m: [80, 50, 25]}
  nulls: [{az_deg: -90, el_deg: 10}]
travel: {to_m: [4, 1, 10.5]}
task_changes:
  - at_s: 11.5
    task:
      look: {az_deg: 100, el_deg: 20}
      null_regions: [{az_deg: -60, el_deg: 30, radius_deg: 25, depth_db: -50}]
sim:
  seed: 1
  pose_rate_hz: 5
  intervals: 13
  radios: {random_phase: true, drift_deg_per_sqrt_s: 2, pilot_rate_hz: 2}
