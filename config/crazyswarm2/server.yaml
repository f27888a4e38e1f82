# Merge into crazyswarm2's own config/server.yaml, which its launch file has no argument for.
# With crazyswarm2 from apt that is a system file, under `ros2 pkg prefix --share crazyflie`.
# The race also flies without these, and the link then warns of what it cannot read.
/crazyflie_server:
  ros__parameters:
    firmware_params:
      # Lets the link read the firmware's release and the decks.
      query_all_values_on_connect: true
    warnings:
      motion_capture:
        # The link passes on 50 poses a second, and the server warns of every single interval
        # that lies outside this band. It then warns only of a gap of 0.1 s.
        warning_if_rate_outside: [10.0, 1000000.0]
