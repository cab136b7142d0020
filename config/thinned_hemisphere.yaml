# Li et al. 2025: keep 74 of the elements on a hemisphere of radius 2 wavelengths.
# The paper's theta = 40 is taken from the zenith, so the beam is at an elevation of 50 degrees.
# As in the paper, only two cuts count. Leave out `within` to lower the sidelobes everywhere.
version: 1
wavelength_m: 1
drones: {shape: cap, radius_m: 2, spacing_m: 0.5}
antennas: cosine

task:
  look: {az_deg: 180, el_deg: 50}
  sidelobes:
    within:
      - {az_deg: [0, 360], el_deg: [50, 50]}  # the azimuth cut
      - {az_deg: [180, 180], el_deg: [-90, 90]}  # the elevation cut, up to the zenith
      - {az_deg: [0, 0], el_deg: [-90, 90]}  # and down the far side
    outside: {az_deg: 180, el_deg: 50, radius_deg: 18}

solver: {name: pso-convex, keep: 74, form: bounded, hold_width: true}
