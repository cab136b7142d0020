version: 1
frequency_hz: 146e6
interval_s: 0.4
max_speed_mps: [1, 1, 1, 0]
min_separation_m: 0.5
position_sigma_m: 0.01
weights_rate_hz: 5
solve_iterations: 30
fence: {min_m: [-5, -5, 5], max_m: [5, 5, 15]}
antenna_offset_m: [0, 0, -0.1]
antennas: dipole
drones:
  - {id: a, position_m: [0, 0, 10]}
  - {id: b, position_m: [1, 0, 10]}
  - {id: c, position_m: [0, 1, 10.5]}
  - {id: d, position_m: [1, 1, 11]}
task:
  look: {az_deg: 30, el_deg: 10}
  nulls: [{az_deg: -90, el_deg: 0}]
sim: {seed: 1, pose_rate_hz: 10, intervals: 2}
