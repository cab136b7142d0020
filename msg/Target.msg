# Where a beam or a null is aimed: at position_m if that is given, else at geodetic, else along direction.

Direction direction
geometry_msgs/Point[<=1] position_m  # a point in the swarm's frame
float64[<=3] geodetic                # latitude and longitude in degrees, and altitude in metres on the origin's datum
                                     # Beside position_m, a single number is that point's height over the curved ground.
