# A Crazyflie 2.1 Brushless. The mass and the radius are those of Crazyflow's cf21B_500.
format: 1
drone:
  name: brushless
  mass: 0.0434
  thrust_min: 0.095
  thrust_max: 0.732
  radius: 0.086
link:
  airframe: brushless
  battery_land: 3.35
