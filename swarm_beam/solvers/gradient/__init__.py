"""The default solver: quasi-Newton descent on a soft maximum of the sidelobes."""
