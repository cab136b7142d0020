# Zhao et al. 2012: twelve patches on a cone form three beams that differ only in phase.
# The paper's full-wave element patterns are not published, so these are model patches.
# The cone is rolled so that the paper's 30-degree plane is the horizon, and its theta is azimuth.
version: 1
frequency_hz: 3e9
drones: {shape: cone, count: 12, spacing_m: 0.05, radius_m: 0.573, half_angle_deg: 30, rpy_deg: [-30, 0, 0]}
antennas: patch
polarisation: [0, 0.5, 0.866]  # the cone's axis

task:
  look: {az_deg: 0, el_deg: 0}
  sidelobes:
    within: &plane {az_deg: [-90, 90], el_deg: [0, 0]}
    outside: {az_deg: [-15, 15], el_deg: [-1, 1]}
    level_db: -20

solver:
  name: admpso
  least_amplitude: 0.25
  beams:
    - name: pencil
    - name: flat-top  # 58 degrees wide at half power, to a degree
      task:
        cover: {az_deg: [-22, 22], el_deg: [0, 0]}
        ripple_db: 1.5
        sidelobes: {within: *plane, outside: {az_deg: [-44, 44], el_deg: [-1, 1]}, level_db: -20}
      lower:
        - {az_deg: [-28.5, 28.5], el_deg: [0, 0], level_db: -3}
      upper:
        - {az_deg: [-44, -29.5], el_deg: [0, 0], level_db: -3}
        - {az_deg: [29.5, 44], el_deg: [0, 0], level_db: -3}
    - name: cosecant
      task:
        look: {az_deg: 2, el_deg: 0}
        sidelobes: {within: *plane, outside: {az_deg: [-14, 32], el_deg: [-1, 1]}, level_db: -20}
      cosecant: {az_deg: [5, 20], el_deg: [0, 0], level_db: -0.5}
      tolerance_db: 1
