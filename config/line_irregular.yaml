# Lu and Liang 2005, figure 3: 21 elements at irregular places, stretched 1.2 times.
# The places are the paper's own, in metres; the shorter wavelength does the stretching.
version: 1
wavelength_m: 0.83333333
solver: lcls

task:
  look: {az_deg: 0, el_deg: 0}
  sidelobes:
    within: {az_deg: [-90, 90], el_deg: [0, 0]}
    outside: {az_deg: 0, el_deg: 0, radius_deg: 10}

drones: [
  [0, 0, 0], [0, 0.4618, 0], [0, 0.8425, 0], [0, 1.2126, 0], [0, 1.6328, 0],
  [0, 1.9412, 0], [0, 2.5037, 0], [0, 3.2092, 0], [0, 3.4567, 0], [0, 3.9539, 0],
  [0, 4.2221, 0], [0, 4.5851, 0], [0, 5.2431, 0], [0, 5.6073, 0], [0, 6.285, 0],
  [0, 6.566, 0], [0, 7.1697, 0], [0, 7.5401, 0], [0, 8.1355, 0], [0, 8.4386, 0],
  [0, 8.8206, 0],
]
